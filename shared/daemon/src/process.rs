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

    pub(crate) fn default_grpc(self) -> SocketAddr {
        (Ipv4Addr::LOCALHOST, 50051 + self as u16).into()
    }

    pub(crate) fn default_ops(self) -> SocketAddr {
        (Ipv4Addr::LOCALHOST, 9464 + self as u16).into()
    }
}
