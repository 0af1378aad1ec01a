//! What a call's method and headers say of it.

use http::Request;
use writ_daemon::NotGrpc;

use super::deadline::Deadline;
use crate::clock::Moment;
use crate::refusal::{Reason, Refusal};
use crate::server::Coding;

#[derive(Default)]
pub struct Head {
    pub deadline: Deadline,
    pub coding: Option<Coding>,
}

impl Head {
    /// A call has few headers, so one pass over them costs less than looking each up.
    pub fn of<B>(request: &Request<B>, arrived: Moment) -> Result<Self, Refusal> {
        let mut head = Self::default();
        for (name, value) in request.headers() {
            match name.as_str() {
                "grpc-timeout" => head.deadline = Deadline::of(value, arrived)?,
                "grpc-encoding" => head.coding = Coding::named([value]),
                _ => {}
            }
        }
        Ok(head)
    }
}

impl From<NotGrpc> for Refusal {
    fn from(fault: NotGrpc) -> Self {
        match fault {
            NotGrpc::Method => Reason::MethodNotAllowed.because(fault),
            NotGrpc::ContentType => Reason::UnsupportedFormat.because(fault),
        }
    }
}
