//! Opens a port, or says why not.

use std::io;
use std::net::SocketAddr;

use tokio::net::{TcpListener, TcpSocket};

/// Room for every client of a pod that has just stopped to connect at once.
const BACKLOG: u32 = 4096;

#[derive(Debug, thiserror::Error)]
#[error("cannot listen on {address}: {cause}; choose another address with --{setting}")]
pub struct ListenError {
    setting: &'static str,
    address: SocketAddr,
    cause: io::Error,
}

/// Binds the address of `--{setting}`.
pub fn listen(setting: &'static str, address: SocketAddr) -> Result<TcpListener, ListenError> {
    let bind = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        socket.listen(BACKLOG)
    };
    bind().map_err(|cause| ListenError { setting, address, cause })
}
