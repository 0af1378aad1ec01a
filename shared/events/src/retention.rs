//! The registry of how long rows are kept, and the sweeps that follow it.

use std::str::FromStr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use metrics::{counter, describe_counter, describe_gauge, gauge};
use sqlx::{AssertSqlSafe, PgPool};
use tokio_util::sync::CancellationToken;
use writ_daemon::{STATEMENT_DEADLINE, every, parse_duration, within};

use crate::{OutboxSettings, SettingsError};

/// Small, so that a sweep holds few locks and not for long.
const BATCH: i32 = 1000;

/// Other periods for one policy than the registry's.
#[derive(Clone, Debug)]
pub struct RetentionSetting {
    name: String,
    keep: Duration,
    tombstone: Option<Duration>,
}

impl FromStr for RetentionSetting {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, periods) = text.split_once('=').ok_or("write it as outbox=45d+7d")?;
        let mut periods = periods.splitn(2, '+').map(parse_duration);
        Ok(Self {
            name: name.trim().to_owned(),
            keep: periods.next().transpose()?.unwrap_or_default(),
            tombstone: periods.next().transpose()?,
        })
    }
}

/// A row of `core.retention_policies`.
#[derive(sqlx::FromRow)]
struct Policy {
    name: String,
    owner: String,
    keep_seconds: f64,
    tombstone_seconds: f64,
    sweep: String,
    /// Its sweep keeps rows for a least period, which only the database's owner sets.
    has_floor: bool,
    #[sqlx(skip)]
    is_below_floor: AtomicBool,
}

pub(crate) struct Registry(Vec<Policy>);

impl Registry {
    /// Waits for Postgres. `None` if shutdown comes first.
    pub(crate) async fn load(
        pool: &PgPool,
        settings: &OutboxSettings,
        shutdown: &CancellationToken,
    ) -> Result<Option<Self>, SettingsError> {
        let read = async {
            loop {
                match Self::read(pool).await {
                    Ok(registry) => return registry,
                    Err(error) => tracing::warn!(%error, "cannot read the retention policies"),
                }
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        };
        let registry = shutdown.run_until_cancelled(read).await;
        registry.map(|registry| registry.with(&settings.retention)).transpose()
    }

    async fn read(pool: &PgPool) -> sqlx::Result<Self> {
        let policies = sqlx::query_as(
            "SELECT name, owner, extract(epoch FROM keep)::float8 AS keep_seconds,
                    extract(epoch FROM tombstone)::float8 AS tombstone_seconds, sweep,
                    floor IS NOT NULL AS has_floor
             FROM core.retention_policies ORDER BY name",
        );
        within(pool, STATEMENT_DEADLINE, async |db| policies.fetch_all(db).await).await.map(Self)
    }

    /// A daemon takes settings for the policies of others too, so that all can be given the same.
    fn with(mut self, settings: &[RetentionSetting]) -> Result<Self, SettingsError> {
        for setting in settings {
            let Some(policy) = self.0.iter_mut().find(|policy| policy.name == setting.name) else {
                let known: Vec<&str> = self.0.iter().map(|policy| policy.name.as_str()).collect();
                let (name, known) = (setting.name.clone(), known.join(", "));
                return Err(SettingsError::UnknownPolicy { name, known });
            };
            policy.keep_seconds = setting.keep.as_secs_f64();
            if let Some(tombstone) = setting.tombstone {
                policy.tombstone_seconds = tombstone.as_secs_f64();
            }
        }
        let named = |name| self.0.iter().find(|policy| policy.name == name);
        match named("outbox").zip(named("event_handled")) {
            Some((outbox, dedup))
                if dedup.keep_seconds <= outbox.keep_seconds + outbox.tombstone_seconds =>
            {
                Err(SettingsError::DedupTooShort)
            }
            _ => Ok(self),
        }
    }

    pub(crate) async fn keep_sweeping(
        &self,
        pool: &PgPool,
        owner: &str,
        period: Duration,
        shutdown: &CancellationToken,
    ) {
        describe_counter!(
            "writ_retention_swept_rows_total",
            "Rows tombstoned, emptied or deleted."
        );
        every("retention", period, shutdown, || async { self.sweep(pool, owner).await.map(drop) })
            .await;
    }

    /// One policy's failure does not keep the others from their turn.
    async fn sweep(&self, pool: &PgPool, owner: &str) -> sqlx::Result<u64> {
        let mut outcomes = Vec::new();
        for policy in &self.0 {
            if policy.owner == owner {
                outcomes.push(policy.sweep(pool).await);
            }
        }
        outcomes.into_iter().sum()
    }
}

impl Policy {
    /// Says why rows outlive their retention. The floor is read each time, since it may be moved.
    async fn mind_floor(&self, pool: &PgPool) -> sqlx::Result<()> {
        let floor = sqlx::query_scalar::<_, f64>(
            "SELECT coalesce(date_part('epoch', floor), 0) FROM core.retention_policies
             WHERE name = $1",
        );
        let floor = floor.bind(self.name.clone());
        let floor = within(pool, STATEMENT_DEADLINE, async |db| floor.fetch_one(db).await).await?;
        let asked = self.keep_seconds + self.tombstone_seconds;
        let is_below = asked < floor;
        describe_gauge!("writ_retention_floor_held", "1 while --retention is below its floor.");
        gauge!("writ_retention_floor_held").set(u8::from(is_below));
        if !self.is_below_floor.swap(is_below, Ordering::Relaxed) && is_below {
            tracing::warn!(
                policy = self.name,
                asked_days = asked / 86_400.0,
                floor_days = floor / 86_400.0,
                "rows are kept for longer than --retention asks, since Postgres holds them to a \
                 floor; the database's owner can lower it with: writ audit floor DURATION"
            );
        }
        Ok(())
    }

    async fn sweep(&self, pool: &PgPool) -> sqlx::Result<u64> {
        if self.has_floor {
            self.mind_floor(pool).await?;
        }
        let counted = counter!("writ_retention_swept_rows_total", "policy" => self.name.clone());
        // Only the owner writes the registry, and a CHECK holds this to a plain function name.
        let sql = format!(
            "SELECT {}(make_interval(secs => $1), make_interval(secs => $2), $3)",
            self.sweep
        );
        let mut total = 0;
        loop {
            let batch = sqlx::query_scalar::<_, i64>(AssertSqlSafe(sql.clone()))
                .bind(self.keep_seconds)
                .bind(self.tombstone_seconds)
                .bind(BATCH);
            let rows =
                within(pool, STATEMENT_DEADLINE, async |db| batch.fetch_one(db).await).await?;
            if rows == 0 {
                if total > 0 {
                    let kept_days = self.keep_seconds / 86_400.0;
                    tracing::info!(policy = self.name, rows = total, kept_days, "swept old rows");
                }
                return Ok(total);
            }
            counted.increment(rows.unsigned_abs());
            total += rows.unsigned_abs();
        }
    }
}

/// One whole pass over the policies of `owner`, with the registry's own periods. Returns how many
/// rows it changed.
pub async fn sweep(pool: &PgPool, owner: &str) -> sqlx::Result<u64> {
    Registry::read(pool).await?.sweep(pool, owner).await
}
