//! The time that a caller gives its call, in `grpc-timeout`.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use http::HeaderValue;
use tokio::time::{Sleep, sleep};

use crate::clock::Moment;
use crate::refusal::{Reason, Refusal};

/// It sets a timer only once its call has to wait.
#[derive(Default)]
pub struct Deadline {
    at: Option<Moment>,
    timer: Option<Pin<Box<Sleep>>>,
}

impl Deadline {
    pub fn of(timeout: &HeaderValue, arrived: Moment) -> Result<Self, Refusal> {
        let allowed = parse(timeout.as_bytes()).ok_or_else(|| {
            Reason::BadRequest
                .because("grpc-timeout is not a number and one of H, M, S, m, u and n, as in 250m")
        })?;
        Ok(Self { at: Some(arrived + allowed), timer: None })
    }

    /// Gives up on `work` at the deadline, and does not begin it after that.
    pub fn limit<T>(
        &mut self,
        mut work: Pin<&mut impl Future<Output = Result<T, Refusal>>>,
    ) -> impl Future<Output = Result<T, Refusal>> {
        poll_fn(move |cx| {
            if self.at.is_some_and(|at| at <= Moment::now()) {
                return Poll::Ready(Err(exceeded()));
            }
            match work.as_mut().poll(cx) {
                Poll::Pending => self.poll_passed(cx).map(Err),
                outcome => outcome,
            }
        })
    }

    pub fn poll_passed(&mut self, cx: &mut Context<'_>) -> Poll<Refusal> {
        let Some(at) = self.at else { return Poll::Pending };
        let timer = self.timer.get_or_insert_with(|| Box::pin(sleep(at.since(Moment::now()))));
        timer.as_mut().poll(cx).map(|()| exceeded())
    }
}

fn exceeded() -> Refusal {
    Reason::DeadlineExceeded.because("the call's deadline has passed; retry, or give it longer")
}

/// gRPC allows 8 digits. More do no harm.
fn parse(timeout: &[u8]) -> Option<Duration> {
    let (unit, digits) = timeout.split_last().filter(|(_, digits)| !digits.is_empty())?;
    let nanos: u64 = match unit {
        b'H' => 3_600_000_000_000,
        b'M' => 60_000_000_000,
        b'S' => 1_000_000_000,
        b'm' => 1_000_000,
        b'u' => 1_000,
        b'n' => 1,
        _ => return None,
    };
    let count = digits.iter().try_fold(0_u64, |count, &digit| {
        Some(count.saturating_mul(10).saturating_add(char::from(digit).to_digit(10)?.into()))
    })?;
    Some(Duration::from_nanos(count.saturating_mul(nanos)))
}
