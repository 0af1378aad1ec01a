//! Loopback ports that stay ours while their server restarts.

use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener, UdpSocket};
use std::ops::Range;

/// Below the range from which systems number outgoing connections, one of which could otherwise
/// take the port while its server is down.
const FREE_PORTS: Range<u16> = 15_000..32_000;

/// A TCP port that was free. The UDP port of the same number is held as a token, so that no other
/// `Port`, in any process, is given this number meanwhile.
#[derive(Debug)]
pub struct Port {
    address: SocketAddr,
    _token: UdpSocket,
}

impl Port {
    pub fn exact(number: u16) -> io::Result<Self> {
        let address = SocketAddr::from((Ipv4Addr::LOCALHOST, number));
        let token = UdpSocket::bind(address)?;
        TcpListener::bind(address)?;
        Ok(Self { address, _token: token })
    }

    pub fn any() -> io::Result<Self> {
        let pick = || Self::exact(rand::random_range(FREE_PORTS));
        (0..200).find_map(|_| pick().ok()).map_or_else(pick, Ok)
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }
}
