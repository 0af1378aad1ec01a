//! Lets a pool work through a pooler in transaction mode.
//!
//! sqlx prepares a statement in one exchange and runs it in another. A pooler may give the two to
//! different server connections, where that name is unknown or, worse, means another statement.
//! PgBouncer follows the names only from 1.21, and sqlx has no setting that joins the exchanges.
//! So the pool connects to an adapter on loopback, which repeats the statement with each run.

mod statements;

use std::io;
use std::net::Ipv4Addr;
use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgSslMode};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;

use self::statements::Statements;
use super::CONNECT_DEADLINE;

const TLS_REQUEST: [u8; 4] = 80_877_103_u32.to_be_bytes();
const TLS_ACCEPTED: u8 = b'S';
const ACCEPT_RETRY: Duration = Duration::from_millis(100);

/// Starts an adapter in front of `pooler`, and returns the options that lead through it.
///
/// It serves plain TCP only. Over TLS or a Unix socket the pooler itself must follow prepared
/// statements.
pub(super) fn adapt(pooler: &PgConnectOptions) -> io::Result<PgConnectOptions> {
    let may_be_plain =
        matches!(pooler.get_ssl_mode(), PgSslMode::Disable | PgSslMode::Allow | PgSslMode::Prefer);
    if !may_be_plain || pooler.get_socket().is_some() || pooler.get_host().starts_with('/') {
        return Ok(pooler.clone());
    }
    let listener = std::net::TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    listener.set_nonblocking(true)?;
    let port = listener.local_addr()?.port();
    tokio::spawn(serve(TcpListener::from_std(listener)?, pooler.clone()));
    Ok(pooler.clone().hostaddr(Ipv4Addr::LOCALHOST).port(port))
}

async fn serve(listener: TcpListener, pooler: PgConnectOptions) {
    loop {
        let Ok((client, _)) = listener.accept().await else {
            tokio::time::sleep(ACCEPT_RETRY).await;
            continue;
        };
        let pooler = pooler.clone();
        tokio::spawn(async move { connect(client, &pooler).await });
    }
}

async fn connect(client: TcpStream, pooler: &PgConnectOptions) -> io::Result<()> {
    client.set_nodelay(true)?;
    let host = pooler.get_host().trim_matches(['[', ']']);
    let port = pooler.get_port();
    let connected = timeout(CONNECT_DEADLINE, TcpStream::connect((host, port))).await;
    // The pool will only see its connection close, so the cause is told here.
    let server = connected.unwrap_or_else(|late| Err(late.into())).inspect_err(|error| {
        tracing::warn!(%error, "cannot reach the pooler at {host}:{port}");
    })?;
    server.set_nodelay(true)?;
    carry(client, server).await
}

/// Carries one connection until either side ends it. Only what the client sends is changed.
async fn carry(mut client: TcpStream, mut server: TcpStream) -> io::Result<()> {
    // The messages before the first request have no type.
    loop {
        let body = read_body(&mut client).await?;
        let mut message = Vec::new();
        statements::frame(&mut message, &[&body]);
        server.write_all(&message).await?;
        if body != TLS_REQUEST {
            break;
        }
        let answer = server.read_u8().await?;
        client.write_u8(answer).await?;
        if answer == TLS_ACCEPTED {
            return tokio::io::copy_bidirectional(&mut client, &mut server).await.map(drop);
        }
    }
    let ((from_client, mut to_client), (mut from_server, to_server)) =
        (client.split(), server.split());
    tokio::select! {
        ended = rewrite_requests(BufReader::new(from_client), to_server) => ended,
        ended = tokio::io::copy(&mut from_server, &mut to_client) => ended.map(drop),
    }
}

async fn rewrite_requests(
    mut client: BufReader<impl AsyncRead + Unpin>,
    mut server: impl AsyncWrite + Unpin,
) -> io::Result<()> {
    let mut statements = Statements::default();
    loop {
        let mut rewritten = Vec::new();
        while rewritten.is_empty() || !client.buffer().is_empty() {
            let kind = client.read_u8().await?;
            statements.rewrite(kind, &read_body(&mut client).await?, &mut rewritten)?;
        }
        server.write_all(&rewritten).await?;
    }
}

/// Reads a length, which counts itself, and the bytes that it announces.
async fn read_body(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<Vec<u8>> {
    let length = stream.read_u32().await?.checked_sub(4).ok_or(io::ErrorKind::InvalidData)?;
    let mut body = Vec::new();
    stream.take(length.into()).read_to_end(&mut body).await?;
    if body.len() < length as usize { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(body) }
}
