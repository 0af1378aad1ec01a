//! A reply that has been made and not yet written. It keeps its places, and has a deadline.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bytes::Bytes;
use tokio_util::task::AbortOnDropHandle;

use super::connection::Streams;
use crate::refusal::Refusal;
use crate::sharing::Seat;

/// A connection may have this much unwritten with no place and no timer, as it has its buffers.
const FREE_BYTES: usize = 64 << 10;

struct Unwritten {
    reply: Vec<u8>,
    streams: Arc<Streams>,
    held: Option<(Seat, AbortOnDropHandle<()>)>,
}

/// The connection drops these bytes once it has written the last. It cannot be made to drop them
/// sooner, so once they have waited as long as is `allowed` it is closed.
pub(super) fn until_written(
    mut reply: Vec<u8>,
    mut seat: Seat,
    streams: &Arc<Streams>,
    allowed: Duration,
) -> Result<Bytes, Refusal> {
    if reply.capacity() > FREE_BYTES {
        reply.shrink_to_fit();
    }
    let size = reply.capacity();
    let all = streams.unwritten.fetch_add(size, Relaxed) + size;
    let mut unwritten = Unwritten { reply, streams: streams.clone(), held: None };
    if all > FREE_BYTES {
        seat.charge();
        seat.hold(size)?;
        let streams = streams.clone();
        let deadline = tokio::spawn(async move {
            tokio::time::sleep(allowed).await;
            streams.bell.hang_up();
        });
        unwritten.held = Some((seat, AbortOnDropHandle::new(deadline)));
    }
    Ok(Bytes::from_owner(unwritten))
}

impl AsRef<[u8]> for Unwritten {
    fn as_ref(&self) -> &[u8] {
        &self.reply
    }
}

impl Drop for Unwritten {
    fn drop(&mut self) {
        self.streams.unwritten.fetch_sub(self.reply.capacity(), Relaxed);
    }
}
