//! Does for sqlx what libpq does and sqlx has no setting for.
//!
//! sqlx takes no socket of ours, so it connects to a port on loopback, where it logs in with a
//! random password that only this process knows. The connector then picks a server, starts TLS, logs
//! in and carries the bytes. A URL that sqlx can serve by itself does not come this way.

mod binding;
mod choose;
mod dial;
mod fault;
mod login;
mod statements;
mod tls;
mod trust;
mod wire;

use std::io;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use sha2::{Digest, Sha256};
use sqlx::postgres::PgConnectOptions;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;

use self::choose::Chooser;
pub(super) use self::fault::{DEMAND_UNMET, TLS_FAILED};
use self::login::{CLEAR_PASSWORD, Session};
use self::statements::Statements;
pub(super) use self::tls::{NO_TLS, explain as explain_tls};
use super::CONNECT_DEADLINE;
use super::url::{Host, Target};

const ACCEPT_RETRY: Duration = Duration::from_millis(100);
const BUFFER_BYTES: usize = 32 << 10;

/// What is at the other end.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Peer {
    Postgres,
    /// A pooler in transaction mode, for which [`statements`] rewrites each request.
    Pooler,
}

struct Connector {
    chooser: Chooser,
    peer: Peer,
    password: String,
}

/// Starts a connector. Returns the options that lead through it, and how long a login may take.
pub(super) fn start(target: &Target, peer: Peer) -> io::Result<(PgConnectOptions, Duration)> {
    let runtime = tokio::runtime::Handle::try_current().map_err(io::Error::other)?;
    let listener = std::net::TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    listener.set_nonblocking(true)?;
    let password = format!("{:032x}", rand::random::<u128>());
    let options = target.options_for(&Host {
        name: Ipv4Addr::LOCALHOST.to_string(),
        address: Some(Ipv4Addr::LOCALHOST.into()),
        port: listener.local_addr()?.port(),
        password: Some(password.clone()),
    });
    let connector = Connector { chooser: Chooser::new(target.clone()), peer, password };
    let deadline = connector.chooser.deadline().max(CONNECT_DEADLINE);
    runtime.spawn(Arc::new(connector).serve(TcpListener::from_std(listener)?));
    Ok((options, deadline))
}

impl Connector {
    async fn serve(self: Arc<Self>, listener: TcpListener) {
        loop {
            match listener.accept().await {
                Ok((client, _)) => drop(tokio::spawn(self.clone().connect(client))),
                Err(_) => tokio::time::sleep(ACCEPT_RETRY).await,
            }
        }
    }

    async fn connect(self: Arc<Self>, mut client: TcpStream) -> io::Result<()> {
        client.set_nodelay(true)?;
        let startup = timeout(CONNECT_DEADLINE, self.admit(&mut client)).await??;
        match self.chooser.open(&startup).await {
            Ok(session) => self.carry(client, session).await,
            Err(fault) => wire::send(&mut client, wire::ERROR, &[&fault.to_body()]).await,
        }
    }

    /// Keeps other users of this machine from our login. Returns the client's first message.
    async fn admit(&self, client: &mut TcpStream) -> io::Result<Vec<u8>> {
        let startup = wire::read_startup(client).await?;
        wire::send(client, wire::AUTHENTICATION, &[&CLEAR_PASSWORD.to_be_bytes()]).await?;
        let (_, given) = wire::read(client).await?;
        // By hash, so that the time taken tells nothing.
        let is_ours = Sha256::digest(given) == Sha256::digest(format!("{}\0", self.password));
        if is_ours { Ok(startup) } else { Err(io::ErrorKind::PermissionDenied.into()) }
    }

    /// Carries one connection until either side ends it.
    async fn carry(&self, mut client: TcpStream, session: Session) -> io::Result<()> {
        wire::send_bytes(&mut client, &session.greeting).await?;
        let (from_client, mut to_client) = client.split();
        let (from_server, mut to_server) = tokio::io::split(session.stream);
        let mut from_client = BufReader::with_capacity(BUFFER_BYTES, from_client);
        let mut from_server = BufReader::with_capacity(BUFFER_BYTES, from_server);
        let requests = async {
            match self.peer {
                Peer::Postgres => tokio::io::copy(&mut from_client, &mut to_server).await.map(drop),
                Peer::Pooler => rewrite_requests(from_client, to_server).await,
            }
        };
        tokio::select! {
            ended = requests => ended,
            ended = tokio::io::copy(&mut from_server, &mut to_client) => ended.map(drop),
        }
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
            let body = wire::read_body(&mut client, u32::MAX).await?;
            statements.rewrite(kind, &body, &mut rewritten)?;
        }
        wire::send_bytes(&mut server, &rewritten).await?;
    }
}
