//! The statements by which a consumer takes deliveries and ends them.

use std::time::Duration;

use chrono::{DateTime, Utc};
use sqlx::{PgConnection, PgPool};
use uuid::Uuid;
use writ_daemon::{STATEMENT_DEADLINE, within};

use super::failure::{HandlerError, Kind};
use crate::Envelope;

/// The subscriptions for which a consumer has room, in the order in which it prefers them.
#[derive(Default)]
pub(super) struct Wanted {
    pub handlers: Vec<&'static str>,
    pub event_types: Vec<&'static str>,
    pub batches: Vec<i32>,
    pub take_suspect: bool,
}

#[derive(sqlx::FromRow)]
pub(super) struct Delivery {
    /// Its place in [`Wanted`], counted from 1.
    subscription: i32,
    pub suspect: bool,
    /// The process that last tried this suspect never came back.
    pub abandoned: bool,
    pub attempt: i32,
    /// An event with this key has had its effect.
    pub handled: bool,
    #[sqlx(flatten)]
    pub event: Envelope<String>,
}

/// The right to finish some deliveries of one subscription, until a peer takes them over.
pub(super) struct Claim {
    token: Uuid,
    pub handler: &'static str,
    pub event_type: &'static str,
    /// Oldest first.
    pub deliveries: Vec<Delivery>,
}

impl Wanted {
    pub async fn claim(
        &self,
        pool: &PgPool,
        generation: u32,
        claim_timeout: Duration,
    ) -> sqlx::Result<Option<Claim>> {
        let token = Uuid::new_v4();
        let claim = sqlx::query_as(
            "SELECT * FROM core.claim_deliveries(
                 $1, $2::integer, $3, $4, $5, make_interval(secs => $6), $7)",
        )
        .bind(token)
        .bind(i64::from(generation))
        .bind(&self.handlers)
        .bind(&self.event_types)
        .bind(&self.batches)
        .bind(claim_timeout.as_secs_f64())
        .bind(self.take_suspect);
        let mut deliveries: Vec<Delivery> =
            within(pool, STATEMENT_DEADLINE, async |db| claim.fetch_all(db).await).await?;
        deliveries.sort_by_key(|delivery| delivery.event.occurred_at);

        let place =
            deliveries.first().and_then(|first| usize::try_from(first.subscription - 1).ok());
        let subscription = place.and_then(|at| self.handlers.get(at).zip(self.event_types.get(at)));
        Ok(subscription.map(|(handler, event_type)| Claim {
            token,
            handler,
            event_type,
            deliveries,
        }))
    }

    /// How long until a retry falls due or a claim runs out.
    pub async fn next_due(&self, pool: &PgPool, generation: u32) -> sqlx::Result<Option<Duration>> {
        let ask = sqlx::query_scalar("SELECT core.seconds_until_due($1::integer, $2, $3, $4)")
            .bind(i64::from(generation))
            .bind(&self.handlers)
            .bind(&self.event_types)
            .bind(self.take_suspect);
        let seconds: Option<f64> =
            within(pool, STATEMENT_DEADLINE, async |db| ask.fetch_one(db).await).await?;
        Ok(seconds.map(|seconds| Duration::try_from_secs_f64(seconds).unwrap_or_default()))
    }
}

impl Claim {
    pub fn is_batch(&self) -> bool {
        self.deliveries.len() > 1
    }

    fn ids(&self) -> Vec<Uuid> {
        self.deliveries.iter().map(|delivery| delivery.event.event_id).collect()
    }

    /// Ends all the deliveries in `tx`, and returns the database's time.
    pub async fn finish(&self, tx: &mut PgConnection) -> Result<DateTime<Utc>, HandlerError> {
        const CLAIM_LOST: &str = "WR001";
        let fresh = self.deliveries.iter().filter(|delivery| !delivery.handled);
        let (ids, keys): (Vec<Uuid>, Vec<&str>) =
            fresh.map(|fresh| (fresh.event.event_id, fresh.event.idempotency_key.as_str())).unzip();
        let finish = sqlx::query_scalar("SELECT core.finish_deliveries($1, $2, $3, $4, $5)")
            .bind(self.token)
            .bind(self.handler)
            .bind(self.ids())
            .bind(ids)
            .bind(keys);
        finish.fetch_one(tx).await.map_err(|error| match error.as_database_error() {
            // A peer got there first, with these deliveries or with an event of the same key.
            Some(cause)
                if cause.is_unique_violation() || cause.code().as_deref() == Some(CLAIM_LOST) =>
            {
                HandlerError::new(Kind::Blameless, cause.message())
            }
            _ => error.into(),
        })
    }

    /// Uses up an attempt of one delivery. False if the claim was lost, and nothing was recorded.
    pub async fn fail(
        &self,
        pool: &PgPool,
        delivery: &Delivery,
        error: &HandlerError,
        retry_in: Option<Duration>,
    ) -> sqlx::Result<bool> {
        let fail = sqlx::query_scalar(
            "SELECT core.fail_delivery($1, $2, $3, $4, $5, make_interval(secs => $6))",
        )
        .bind(self.token)
        .bind(self.handler)
        .bind(delivery.event.event_id)
        .bind(if error.kind == Kind::Terminal { "terminal" } else { "transient" })
        .bind(&error.message)
        .bind(retry_in.map(|delay| delay.as_secs_f64()));
        within(pool, STATEMENT_DEADLINE, async |db| fail.fetch_one(db).await).await
    }

    /// Hands back what is still held, to be taken after `pause`, and one by one if `split`.
    pub async fn release(&self, pool: &PgPool, split: bool, pause: Duration) -> sqlx::Result<()> {
        let release = sqlx::query(
            "SELECT core.release_deliveries($1, $2, $3, $4, make_interval(secs => $5))",
        )
        .bind(self.token)
        .bind(self.handler)
        .bind(self.ids())
        .bind(split)
        .bind(pause.as_secs_f64());
        within(pool, STATEMENT_DEADLINE, async |db| release.execute(db).await.map(drop)).await
    }
}
