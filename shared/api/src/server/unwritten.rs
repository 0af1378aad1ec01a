//! A reply that has been made and not yet written. It keeps its places, and has a deadline.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio_util::task::AbortOnDropHandle;

use super::connection::Streams;
use crate::sharing::Seat;

pub(super) struct Unwritten {
    reply: Vec<u8>,
    _seat: Seat,
    _deadline: AbortOnDropHandle<()>,
}

impl Unwritten {
    /// The connection drops these bytes once it has written the last. It cannot be made to drop
    /// them sooner, so at the deadline it is closed.
    pub fn bytes(reply: Vec<u8>, seat: Seat, streams: &Arc<Streams>, allowed: Duration) -> Bytes {
        let streams = streams.clone();
        let deadline = tokio::spawn(async move {
            tokio::time::sleep(allowed).await;
            streams.bell.hang_up();
        });
        Bytes::from_owner(Self { reply, _seat: seat, _deadline: AbortOnDropHandle::new(deadline) })
    }
}

impl AsRef<[u8]> for Unwritten {
    fn as_ref(&self) -> &[u8] {
        &self.reply
    }
}
