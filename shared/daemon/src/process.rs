//! The four daemons.

use std::net::{Ipv4Addr, SocketAddr};

use crate::Role;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Process {
    Pod,
    Uploader,
    Relay,
    Projector,
}

impl Process {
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
        (Ipv4Addr::LOCALHOST, 50051 + self as u16).into()
    }

    /// Only pods and the uploader serve HTTP beside their probes.
    pub fn default_http(self) -> Option<SocketAddr> {
        let address = (Ipv4Addr::LOCALHOST, 8080 + self as u16).into();
        matches!(self, Self::Pod | Self::Uploader).then_some(address)
    }

    pub fn default_ops(self) -> SocketAddr {
        (Ipv4Addr::LOCALHOST, 9464 + self as u16).into()
    }
}
