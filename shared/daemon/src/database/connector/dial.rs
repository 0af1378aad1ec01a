//! Opens a session on one address, with or without TLS as `sslmode` says.

use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use nix::unistd::{Uid, User};
use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpStream, UnixStream, lookup_host};

use super::fault::Fault;
use super::login::{Channel, Session, log_in};
use super::tls;
use crate::database::url::{Host, SslMode, Target, Tcp};

/// pg_hba.conf has no line that lets this kind of connection in.
const NOT_AUTHORISED: &str = "28000";

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Address {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

/// A name is looked up for each connection, so that a moved address is followed.
pub async fn resolve(host: &Host) -> io::Result<Vec<Address>> {
    Ok(match (host.address, host.socket()) {
        (Some(address), _) => vec![Address::Tcp((address, host.port).into())],
        (None, Some(socket)) => vec![Address::Unix(socket)],
        (None, None) => lookup_host((&*host.name, host.port)).await?.map(Address::Tcp).collect(),
    })
}

pub async fn open(
    target: &Target,
    host: &Host,
    address: &Address,
    startup: &[u8],
) -> Result<Session, Fault> {
    let address = match address {
        Address::Tcp(address) => *address,
        Address::Unix(socket) => {
            let channel = Channel::plain(connect_unix(socket, target).await?);
            return log_in(channel, target, host, startup).await;
        }
    };
    let attempt = async |with_tls: bool| {
        let tcp = TcpStream::connect(address).await?;
        tune(&tcp, &target.tcp)?;
        let channel = match with_tls {
            true => tls::start(tcp, &host.name, &target.security).await?,
            false => Channel::plain(tcp),
        };
        log_in(channel, target, host, startup).await
    };
    let mode = target.security.mode;
    let tls_first = mode >= SslMode::Prefer;
    match attempt(tls_first).await {
        // These two modes take whichever way pg_hba.conf allows. A failed handshake stays an error.
        Err(first)
            if matches!(mode, SslMode::Allow | SslMode::Prefer) && first.code == NOT_AUTHORISED =>
        {
            attempt(!tls_first).await.map_err(|_| first)
        }
        outcome => outcome,
    }
}

async fn connect_unix(socket: &Path, target: &Target) -> Result<UnixStream, Fault> {
    let stream = UnixStream::connect(socket).await?;
    if let Some(wanted) = &target.security.peer {
        let uid = Uid::from_raw(stream.peer_cred()?.uid());
        let peer = User::from_uid(uid).ok().flatten().map_or(uid.to_string(), |user| user.name);
        if peer != *wanted {
            return Err(Fault::unmet(format!(
                "requirepeer is {wanted:?}, and it runs as {peer:?}; check who owns the socket"
            )));
        }
    }
    Ok(stream)
}

/// As in libpq, keepalives are on unless they are turned off.
fn tune(stream: &TcpStream, tcp: &Tcp) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let socket = SockRef::from(stream);
    if tcp.keepalives != Some(false) {
        let probes = tcp.idle.into_iter().fold(TcpKeepalive::new(), TcpKeepalive::with_time);
        let probes = tcp.interval.into_iter().fold(probes, TcpKeepalive::with_interval);
        socket
            .set_tcp_keepalive(&tcp.count.into_iter().fold(probes, TcpKeepalive::with_retries))?;
    }
    #[cfg(target_os = "linux")]
    socket.set_tcp_user_timeout(tcp.user_timeout)?;
    Ok(())
}
