//! Waiting until a change is in force on every pod, reachable or not.
//!
//! A pod renews its row before it reads the changes. So one whose lease we see as run out, after
//! the change has committed, will read that change before it holds a lease again.

use std::fmt;
use std::time::Duration;

use sqlx::{PgConnection, PgPool};
use tokio::time::Instant;
use writ_bundle::{Activation, Version, WorldId};

use crate::changes::{self, ChangeNumber};
use crate::fleet::{self, Refusing};
use crate::lease::OnLeaseExpiry;

/// However little of the timeout is left, a look at the database gets this long.
const LEAST_QUERY_TIME: Duration = Duration::from_secs(2);

/// A pod that cannot serve tries again each second, so a fault that has just been mended shows
/// for less than this.
const GRACE: Duration = Duration::from_secs(2);
/// How many pods a message names.
const NAMED: usize = 3;

#[derive(Clone, Debug)]
pub enum Change {
    /// What worlds has committed, and the projector has yet to apply. `signers` are those of the
    /// activation's version.
    World {
        world: WorldId,
        activation: Option<Activation>,
        signers: Vec<String>,
        revoked: Vec<Version>,
    },
    /// A version that has been published and, if a signer is given, approved by that signer.
    Version { world: WorldId, version: Version, signer: Option<String> },
    /// What the platform's own tables already hold, such as a key or a limit.
    Committed,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Progress {
    Projecting,
    Confirming { confirmed: usize, pending: Vec<String> },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Confirmed {
    pub pods: usize,
    /// Pods that never confirmed, and refuse because their lease has run out.
    pub expired: Vec<String>,
}

impl fmt::Display for Confirmed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.pods {
            0 => f.write_str("no pod is serving")?,
            1 => f.write_str("confirmed by 1 pod")?,
            pods => write!(f, "confirmed by {pods} pods")?,
        }
        match self.expired.len() {
            0 => Ok(()),
            expired => write!(f, "; {expired} with an expired lease cannot answer"),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum WaitError {
    #[error(
        "the change is committed but not yet in force, as it has not reached the projection: \
         outbox-relay or platform-projector is down, or the event has failed; run: writ doctor"
    )]
    NotProjected,
    #[error(
        "the change is committed but not yet confirmed by {}; a silent pod is waited for until its \
         lease runs out, see: writ fleet", pods.join(", ")
    )]
    Unconfirmed { pods: Vec<String> },
    #[error(
        "the change is committed, but these pods are silent and set to serve-stale, so they may \
         still answer as before: {}; once one has stopped, run: writ fleet forget POD",
        pods.join(", ")
    )]
    ServingStale { pods: Vec<String> },
    #[error(
        "the change is committed and has reached every pod, but requests are being refused: {}; \
         see: writ doctor",
        describe(pods)
    )]
    NotServing { pods: Vec<Refusing> },
    #[error("the change is committed, but the database could not say whether it is in force: {0}")]
    Database(#[from] sqlx::Error),
}

fn describe(pods: &[Refusing]) -> String {
    let named = pods.iter().take(NAMED).map(|it| format!("{} gives {}", it.pod, it.reason));
    let more = (pods.len() > NAMED).then(|| format!("and {} more", pods.len() - NAMED));
    named.chain(more).collect::<Vec<_>>().join(", ")
}

/// Returns once no request that starts later can miss `change`, and fails if it is an activation
/// that a pod cannot serve. It rides out a database that is briefly away. `pool` must lead to the
/// primary, since a standby may show a lease as run out that has been renewed.
pub async fn wait(
    pool: &PgPool,
    change: &Change,
    timeout: Duration,
    mut progress: impl FnMut(&Progress),
) -> Result<Confirmed, WaitError> {
    let started = Instant::now();
    let (mut target, mut refused_since) = (None, None);
    loop {
        let left = timeout.saturating_sub(started.elapsed());
        let limit = left.clamp(LEAST_QUERY_TIME, 5 * LEAST_QUERY_TIME);
        let looked = writ_daemon::within(pool, limit, async |connection| {
            if target.is_none() {
                target = projected(connection, change).await?;
            }
            match target {
                Some(target) => Ok(Some(Tally::read(connection, change, target).await?)),
                None => Ok(None),
            }
        });
        let unfinished = match looked.await {
            Ok(Some(tally)) if tally.pending.is_empty() => match tally.conclude() {
                Err(error @ WaitError::NotServing { .. })
                    if refused_since.get_or_insert_with(Instant::now).elapsed() < GRACE =>
                {
                    error
                }
                outcome => return outcome,
            },
            Ok(Some(Tally { confirmed, pending, stale, .. })) => {
                progress(&Progress::Confirming { confirmed, pending: pending.clone() });
                WaitError::Unconfirmed { pods: [pending, stale].concat() }
            }
            Ok(None) => {
                progress(&Progress::Projecting);
                WaitError::NotProjected
            }
            Err(error) => {
                // The database may come back without the change, and give its number to another.
                target = None;
                error.into()
            }
        };
        if started.elapsed() >= timeout {
            return Err(unfinished);
        }
        // Most waits end within milliseconds, and a long one should not load the database.
        let pause =
            (started.elapsed() / 10).clamp(Duration::from_millis(1), Duration::from_millis(200));
        tokio::time::sleep(pause).await;
    }
}

/// A change number that includes `change`, once the projection has it.
async fn projected(
    connection: &mut PgConnection,
    change: &Change,
) -> sqlx::Result<Option<ChangeNumber>> {
    let about = |world: &WorldId, sql: &'static str| {
        sqlx::query_scalar::<_, ChangeNumber>(sql)
            .bind(world.org().to_owned())
            .bind(world.domain().to_owned())
    };
    let query = match change {
        Change::Committed => return changes::last_change(connection).await.map(Some),
        Change::World { world, activation, signers, revoked } => about(
            world,
            "SELECT last_change FROM platform.change_counter
             WHERE ($3 IS NULL OR EXISTS (
                     SELECT FROM platform.world_model_active_version active
                     WHERE org = $1 AND domain = $2
                       AND (activation > $3 OR activation = $3 AND $5 <@ ARRAY(
                           SELECT signer FROM platform.approvals
                           WHERE (org, domain, version) = ($1, $2, active.version)))))
               AND NOT EXISTS (
                     SELECT FROM unnest($4::bigint[]) wanted
                     WHERE (SELECT count(*) = 0 FROM platform.revocations
                            WHERE (org, domain, version) = ($1, $2, wanted)))",
        )
        .bind(activation.map(Activation::to_sql))
        .bind(revoked.iter().map(|version| version.to_sql()).collect::<Vec<_>>())
        .bind(signers),
        Change::Version { world, version, signer } => about(
            world,
            "SELECT last_change FROM platform.change_counter
             WHERE EXISTS (
                     SELECT FROM platform.module_routing
                     WHERE (org, domain, version) = ($1, $2, $3))
               AND ($4::text IS NULL OR EXISTS (
                     SELECT FROM platform.approvals
                     WHERE (org, domain, version, signer) = ($1, $2, $3, $4)))",
        )
        .bind(version.to_sql())
        .bind(signer),
    };
    query.fetch_optional(connection).await
}

#[derive(Default)]
struct Tally {
    confirmed: usize,
    pending: Vec<String>,
    expired: Vec<String>,
    stale: Vec<String>,
    refusing: Vec<Refusing>,
}

impl Tally {
    async fn read(
        connection: &mut PgConnection,
        change: &Change,
        target: ChangeNumber,
    ) -> sqlx::Result<Self> {
        // now() is from before the statement's snapshot, so it can only understate an expiry.
        let pods: Vec<(String, bool, bool, OnLeaseExpiry, bool)> = sqlx::query_as(
            "SELECT id, confirmed_change >= $1, expires_at > now(), on_lease_expiry, log_full
             FROM platform.pods ORDER BY id",
        )
        .bind(target)
        .fetch_all(&mut *connection)
        .await?;
        let (mut tally, mut log_full) = (Self::default(), Vec::new());
        for (id, confirmed, leased, on_expiry, is_log_full) in pods {
            log_full.extend((leased && is_log_full).then(|| id.clone()));
            match (confirmed, leased, on_expiry) {
                (_, false, OnLeaseExpiry::Refuse) => tally.expired.push(id),
                (true, _, _) => tally.confirmed += 1,
                (false, true, _) => tally.pending.push(id),
                (false, false, OnLeaseExpiry::ServeStale) => tally.stale.push(id),
            }
        }
        // Any other change only takes something away, which a pod that refuses has done.
        if let Change::World { world, activation: Some(_), .. } = change
            && tally.pending.is_empty()
        {
            let (reason, worlds) = ("LOG_FULL".to_owned(), vec![world.to_string()]);
            let full = |pod| Refusing { pod, reason: reason.clone(), worlds: worlds.clone() };
            tally.refusing = fleet::refusing(connection, Some(world)).await?;
            tally.refusing.extend(log_full.into_iter().map(full));
        }
        Ok(tally)
    }

    fn conclude(self) -> Result<Confirmed, WaitError> {
        if !self.stale.is_empty() {
            Err(WaitError::ServingStale { pods: self.stale })
        } else if !self.refusing.is_empty() {
            Err(WaitError::NotServing { pods: self.refusing })
        } else {
            Ok(Confirmed { pods: self.confirmed, expired: self.expired })
        }
    }
}
