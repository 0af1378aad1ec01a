//! The four daemons.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use crate::Role;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Process {
    Pod,
    Uploader,
    Relay,
    Projector,
}

impl Process {
    pub const POD_HTTP: SocketAddr = loopback(8080);
    pub const UPLOADER_HTTP: SocketAddr = loopback(8081);

    /// The name of its binary.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pod => "api-pod",
            Self::Uploader => "world-agent-uploader",
            Self::Relay => "outbox-relay",
            Self::Projector => "platform-projector",
        }
    }

    pub fn role(self) -> Role {
        match self {
            Self::Pod => Role::Api,
            Self::Uploader => Role::Worlds,
            Self::Relay => Role::Relay,
            Self::Projector => Role::Platform,
        }
    }

    pub fn default_grpc(self) -> SocketAddr {
        loopback(50051 + self as u16)
    }

    /// Only pods and the uploader serve HTTP beside their probes.
    pub fn default_http(self) -> Option<SocketAddr> {
        match self {
            Self::Pod => Some(Self::POD_HTTP),
            Self::Uploader => Some(Self::UPLOADER_HTTP),
            Self::Relay | Self::Projector => None,
        }
    }

    pub fn default_ops(self) -> SocketAddr {
        loopback(9464 + self as u16)
    }
}

const fn loopback(port: u16) -> SocketAddr {
    SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), port)
}
