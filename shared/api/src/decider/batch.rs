//! Many questions in one call. Each is admitted, charged and refused by itself.

use std::collections::HashMap;
use std::ops::Range;

use writ_proto::{Decision, Question};

use super::{Caller, Decider, Logged};
use crate::clock::Moment;
use crate::refusal::{Reason, Refusal};

pub const MAX_BATCH_ITEMS: usize = 1000;
/// Small questions can have large traces and outputs. Once a reply holds this much, the rest of its
/// batch is refused.
const MAX_REPLY_BYTES: usize = 32 << 20;
/// Room that is kept for each item that is still to come, so that there is always room to refuse it.
const REFUSAL_BYTES: usize = 384;

/// A batch's reply so far. Each result is encoded as it is made, so that its bytes are all that
/// the call holds.
pub struct BatchReply {
    pub bytes: Vec<u8>,
    pub encode: fn(Result<Decision, Refusal>, &mut Vec<u8>),
}

impl BatchReply {
    /// Returns where it ends.
    fn push(&mut self, result: Result<Decision, Refusal>) -> usize {
        (self.encode)(result, &mut self.bytes);
        self.bytes.len()
    }
}

impl Decider {
    /// Adds one result for each item to `reply`, all from one view.
    pub async fn decide_batch(
        &self,
        caller: &mut Caller,
        items: &[Result<Question<'_>, Refusal>],
        mut reply: BatchReply,
    ) -> Result<Vec<u8>, Refusal> {
        if items.len() > MAX_BATCH_ITEMS {
            return Err(Reason::TooLarge.because(format_args!(
                "a batch holds at most {MAX_BATCH_ITEMS} requests; split it"
            )));
        }
        self.await_activations(caller, items.iter().flatten().collect()).await;
        let held = self.views.hold();
        let mut admitted = self.admit(&held, caller, Moment::now())?;
        let (seat, mut start) = (&mut caller.seat, reply.bytes.len());
        let request_bytes = seat.bytes();
        seat.hold(request_bytes + items.len() * REFUSAL_BYTES)?;
        // An org that has used its share is not tried again.
        let (mut logged, mut shed) = (Vec::with_capacity(items.len()), HashMap::new());
        for (item, left) in items.iter().zip((0..items.len()).rev()) {
            admitted.began = seat.charge();
            let answer = match item {
                Err(refusal) => Err(refusal.clone()),
                Ok(_) if start > MAX_REPLY_BYTES => {
                    Err(Reason::TooLarge.because("the batch's answers are too large; split it"))
                }
                Ok(question) => match shed.get(question.org) {
                    Some(refusal) => Err(Refusal::clone(refusal)),
                    None => self.answer(&admitted, question, seat, admitted.began).await,
                },
            };
            let outcome = answer.as_ref().map(|Logged(it, id)| (*id, it.status));
            let outcome = outcome.map_err(Refusal::clone);
            let end = reply.push(answer.map(|Logged(decision, _)| decision));
            let held = seat.hold(request_bytes + end + left * REFUSAL_BYTES);
            if let Err(refusal) = &held {
                reply.bytes.truncate(start);
                reply.push(Err(refusal.clone()));
                reply.bytes.shrink_to_fit();
            }
            match held.and(outcome) {
                Ok((id, status)) => logged.push((start..end, id, status)),
                Err(refusal) => {
                    self.metrics.refused(refusal.reason);
                    if let (Reason::Overloaded, Ok(question)) = (refusal.reason, item) {
                        shed.insert(question.org, refusal);
                    }
                    // Refusing takes time too, and the items that are left may yet be answered.
                    if seat.must_give_way(admitted.began) {
                        let _ = seat.give_way().await;
                    }
                }
            }
            start = reply.bytes.len();
        }
        for (number, (_, id, status)) in logged.iter().enumerate() {
            // Once one commit has timed out, the rest are not waited for.
            if let Err(refusal) = self.give(*id, *status, admitted.stale).await {
                let withdrawn = logged[number..].iter().map(|(place, ..)| place.clone());
                return Ok(self.withdraw(reply, withdrawn, &refusal));
            }
        }
        Ok(reply.bytes)
    }

    /// The reply with `refusal` in each of these places.
    fn withdraw(
        &self,
        BatchReply { bytes, encode }: BatchReply,
        places: impl Iterator<Item = Range<usize>>,
        refusal: &Refusal,
    ) -> Vec<u8> {
        let (mut reply, mut copied) = (BatchReply { bytes: Vec::new(), encode }, 0);
        for place in places {
            reply.bytes.extend_from_slice(&bytes[copied..place.start]);
            reply.push(Err(refusal.clone()));
            self.metrics.refused(refusal.reason);
            copied = place.end;
        }
        reply.bytes.extend_from_slice(&bytes[copied..]);
        reply.bytes
    }
}
