//! Why a handler failed, and what follows from it.

use std::fmt::Display;
use std::time::Duration;

use crate::PublishError;

const ATTEMPTS: i32 = 5;
const LONGEST_RETRY_DELAY: Duration = Duration::from_secs(300);
/// Each failure is kept in the event's row for good.
const LONGEST_MESSAGE: usize = 2000;

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct HandlerError {
    pub(super) kind: Kind,
    pub(super) message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Transient,
    Terminal,
    /// Postgres is away, or chose this transaction to end a deadlock. It uses up no attempt.
    Blameless,
}

impl HandlerError {
    /// Worth trying again.
    pub fn transient(cause: impl Display) -> Self {
        Self::new(Kind::Transient, cause)
    }

    /// Would fail the same way again, so the event is a dead letter at once.
    pub fn terminal(cause: impl Display) -> Self {
        Self::new(Kind::Terminal, cause)
    }

    pub(super) fn new(kind: Kind, cause: impl Display) -> Self {
        // Postgres can store no NUL.
        let mut message = cause.to_string().replace('\0', "\u{fffd}");
        if message.len() > LONGEST_MESSAGE {
            message.truncate(message.floor_char_boundary(LONGEST_MESSAGE));
            message.push('…');
        }
        Self { kind, message }
    }

    /// When to try again after this was the end of `attempt`, if at all.
    pub(super) fn retry_in(&self, attempt: i32, first_delay: Duration) -> Option<Duration> {
        (self.kind != Kind::Terminal && attempt < ATTEMPTS)
            .then(|| retry_delay(attempt.unsigned_abs(), first_delay))
    }
}

/// A random wait, up to a bound that doubles with each failed attempt.
pub fn retry_delay(failed_attempts: u32, first_delay: Duration) -> Duration {
    let factor = 2_u32.saturating_pow(failed_attempts.saturating_sub(1));
    first_delay.saturating_mul(factor).min(LONGEST_RETRY_DELAY).mul_f64(rand::random())
}

impl From<sqlx::Error> for HandlerError {
    fn from(error: sqlx::Error) -> Self {
        // A lost connection, a shutdown, a standby, a full disk or server, a lost race.
        const NOT_THE_EVENT: [&str; 9] =
            ["0800", "08W", "57P", "25006", "25P03", "53100", "53300", "40001", "40P01"];
        let blameless = match &error {
            sqlx::Error::Io(_) | sqlx::Error::PoolTimedOut | sqlx::Error::PoolClosed => true,
            sqlx::Error::Database(cause) => cause
                .code()
                .is_some_and(|code| NOT_THE_EVENT.iter().any(|known| code.starts_with(known))),
            _ => false,
        };
        let kind = if blameless { Kind::Blameless } else { Kind::Transient };
        match error.as_database_error() {
            // sqlx would add the line in Postgres's own source, which reads like a line of ours.
            Some(cause) => Self::new(kind, cause.message()),
            None => Self::new(kind, error),
        }
    }
}

impl From<PublishError> for HandlerError {
    fn from(error: PublishError) -> Self {
        match error {
            PublishError::Database(cause) => cause.into(),
            refused => Self::terminal(refused),
        }
    }
}
