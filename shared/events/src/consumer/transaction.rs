//! Runs a handler on the events of a claim, in one transaction.

use std::any::Any;
use std::panic::AssertUnwindSafe;
use std::time::Duration;

use chrono::{DateTime, Utc};
use futures::FutureExt;
use sqlx::{AssertSqlSafe, Connection, PgConnection, PgPool};
use tokio::time::{Instant, timeout, timeout_at};
use tracing::Instrument;
use writ_daemon::{Borrowed, STATEMENT_DEADLINE};

use super::claim::Claim;
use super::failure::{HandlerError, Kind};
use super::handler::Untyped;
use super::report::Attempt;
use crate::HandlerSettings;

/// A batch that takes longer is split, so that a slow event holds up no other.
pub(super) const BATCH_PATIENCE: Duration = Duration::from_secs(1);

/// Why a transaction was rolled back.
pub(super) struct Setback {
    pub error: HandlerError,
    /// Which of the claim's deliveries is at fault, if that is known.
    pub culprit: Option<usize>,
    /// The connection may be in the middle of a statement.
    interrupted: bool,
}

impl<E: Into<HandlerError>> From<E> for Setback {
    fn from(error: E) -> Self {
        Self { error: error.into(), culprit: None, interrupted: false }
    }
}

impl Setback {
    fn interruption(error: HandlerError, culprit: Option<usize>) -> Self {
        Self { error, culprit, interrupted: true }
    }

    fn postgres_away(cause: impl std::fmt::Display) -> Self {
        Self::interruption(HandlerError::new(Kind::Blameless, cause), None)
    }
}

pub(super) struct Transaction<'a> {
    pub claim: &'a Claim,
    pub code: &'a dyn Untyped,
    pub settings: &'a HandlerSettings,
    /// One for each of the claim's deliveries.
    pub attempts: &'a mut [Attempt],
}

impl Transaction<'_> {
    /// Commits every delivery or none. Returns the database's time at the end.
    pub async fn run(mut self, pool: &PgPool) -> Result<DateTime<Utc>, Setback> {
        let mut connection = patiently(Borrowed::from(pool)).await?;
        let outcome = self.run_on(&mut connection).await;
        match &outcome {
            Err(setback) if setback.interrupted => return outcome,
            // This sends the rollback. It also shows if the true cause was a lost connection,
            // whatever the handler made of that.
            Err(_) => patiently(connection.ping()).await?,
            Ok(_) => {}
        }
        connection.give_back();
        outcome
    }

    async fn run_on(&mut self, connection: &mut PgConnection) -> Result<DateTime<Utc>, Setback> {
        // Postgres frees this transaction's locks by itself if the process freezes or goes away.
        // A session keeps its plans, and one made while a table was small would read all of it.
        let begin = format!(
            "BEGIN ISOLATION LEVEL READ COMMITTED;
             SET LOCAL statement_timeout = {};
             SET LOCAL idle_in_transaction_session_timeout = {};
             SET LOCAL client_connection_check_interval = 250;
             SET LOCAL enable_seqscan = off;
             SET LOCAL jit = off",
            self.settings.handler_timeout.as_millis(),
            self.settings.claim_timeout.as_millis(),
        );
        let mut tx = patiently(connection.begin_with(AssertSqlSafe(begin))).await?;
        self.call_handler(&mut tx).await?;
        let commit = async {
            let finished_at = self.claim.finish(&mut tx).await?;
            tx.commit().await?;
            Ok(finished_at)
        };
        timeout(STATEMENT_DEADLINE, commit).await.map_err(Setback::postgres_away)?
    }

    async fn call_handler(&mut self, tx: &mut PgConnection) -> Result<(), Setback> {
        let mut limit = self.settings.handler_timeout;
        if self.claim.is_batch() {
            limit = limit.min(BATCH_PATIENCE);
        }
        let deadline = Instant::now() + limit;
        for (index, delivery) in self.claim.deliveries.iter().enumerate() {
            if delivery.handled {
                continue;
            }
            let (attempt, started) = (&mut self.attempts[index], Instant::now());
            let call = AssertUnwindSafe(self.code.call(tx, delivery.event.clone())).catch_unwind();
            let ended = timeout_at(deadline, call.instrument(attempt.span.clone())).await;
            attempt.duration = started.elapsed();
            match ended {
                Ok(Ok(Ok(()))) => {}
                Ok(Ok(Err(error))) => return Err(Setback { culprit: Some(index), ..error.into() }),
                Ok(Err(panic)) => {
                    return Err(Setback::interruption(panicked(&*panic), Some(index)));
                }
                Err(_) => {
                    let error = format!("the handler did not finish in {limit:?}");
                    return Err(Setback::interruption(HandlerError::transient(error), None));
                }
            }
        }
        Ok(())
    }
}

/// For a step that only Postgres can fail.
async fn patiently<T>(step: impl Future<Output = sqlx::Result<T>>) -> Result<T, Setback> {
    let ended = timeout(STATEMENT_DEADLINE, step).await.map_err(Setback::postgres_away)?;
    ended.map_err(Setback::postgres_away)
}

fn panicked(panic: &(dyn Any + Send)) -> HandlerError {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    let text = text.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
    HandlerError::transient(format_args!("the handler panicked: {text}"))
}
