//! A pod's row in `platform.pods`: renewing it, recording progress, and giving it up.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::Serialize;
use sqlx::PgConnection;
use sqlx::types::Json;

use crate::changes::ChangeNumber;
use crate::log::LogHealth;

/// What a pod does once it has gone a whole lease without confirming its routing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, sqlx::Type)]
#[serde(rename_all = "kebab-case")]
#[sqlx(type_name = "text", rename_all = "kebab-case")]
pub enum OnLeaseExpiry {
    Refuse,
    ServeStale,
}

impl fmt::Display for OnLeaseExpiry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Refuse => "refuse",
            Self::ServeStale => "serve-stale",
        })
    }
}

impl FromStr for OnLeaseExpiry {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let mut modes = [Self::Refuse, Self::ServeStale].into_iter();
        modes.find(|mode| mode.to_string() == text).ok_or("use refuse or serve-stale")
    }
}

/// Who holds a lease, and on what terms.
#[derive(Clone, Debug)]
pub struct Holder {
    /// Of one run of a pod. A restarted pod must not inherit what the last one confirmed.
    pub id: String,
    pub address: String,
    pub duration: Duration,
    pub on_expiry: OnLeaseExpiry,
    pub trusted_keys: Vec<String>,
}

/// What keeps a pod from answering, though it holds its lease.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Troubles {
    /// For each `org/domain` whose active version it refuses, the refusal's reason.
    pub unservable: BTreeMap<String, &'static str>,
    pub log: LogHealth,
}

/// Whether a write to the row waits for the disk, and for a synchronous standby.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Commit {
    Durable,
    /// A crash may lose it, so it gives no right to answer for longer.
    Quick,
}

/// What a renewal found in the row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Renewal {
    /// The row has lost a write that the database had acknowledged, as after a restore.
    pub history_lost: bool,
    pub confirmed: ChangeNumber,
}

pub struct Lease {
    holder: Holder,
    /// The row's count of beats lies between these two. They differ after a quick commit, and when
    /// a reply got lost.
    acknowledged: i64,
    attempted: i64,
    /// The count as the last write left it.
    seen: i64,
    troubles: Troubles,
    /// The row may not hold `troubles` yet.
    has_news: bool,
}

impl Lease {
    pub fn new(holder: Holder) -> Self {
        Self {
            holder,
            acknowledged: 0,
            attempted: 0,
            seen: 0,
            troubles: Troubles::default(),
            has_news: false,
        }
    }

    /// Sets what each confirmation reports from now on. True until one has.
    pub fn report(&mut self, troubles: Troubles) -> bool {
        self.has_news |= troubles != self.troubles;
        self.troubles = troubles;
        self.has_news
    }

    pub fn holder(&self) -> &Holder {
        &self.holder
    }

    /// Commits a new expiry, making the row if it is not there.
    pub async fn renew(
        &mut self,
        connection: &mut PgConnection,
        commit: Commit,
    ) -> sqlx::Result<Renewal> {
        self.attempted += 1;
        // A renewal that was given up on may still arrive late, so nothing moves backwards. One
        // that finds history lost leaves the count alone: its own reply may get lost too.
        let (beats, confirmed): (i64, ChangeNumber) = sqlx::query_as(
            "INSERT INTO platform.pods AS pod
                 (id, address, release, on_lease_expiry, trusted_keys, renewed_at, expires_at, beats,
                  abi, zoneinfo)
             VALUES ($1, $2, $3, $4, $9, now(), now() + make_interval(secs => $5), 0, $10, $11)
             ON CONFLICT (id) DO UPDATE
             SET renewed_at = greatest(pod.renewed_at, excluded.renewed_at),
                 expires_at = greatest(pod.expires_at, excluded.expires_at),
                 beats = CASE WHEN pod.beats BETWEEN $6 AND $7 THEN $7 ELSE pod.beats END
             RETURNING beats, confirmed_change,
                 CASE WHEN $8 THEN set_config('synchronous_commit', 'off', true) END",
        )
        .bind(&self.holder.id)
        .bind(&self.holder.address)
        .bind(env!("CARGO_PKG_VERSION"))
        .bind(self.holder.on_expiry)
        .bind(self.holder.duration.as_secs_f64())
        .bind(self.acknowledged)
        .bind(self.attempted)
        .bind(commit == Commit::Quick)
        .bind(&self.holder.trusted_keys)
        .bind(writ_bundle::abi::VERSION.cast_signed())
        .bind(writ_sandbox::zones::version())
        .fetch_one(connection)
        .await?;
        let history_lost = self.acknowledged > 0 && beats != self.attempted;
        self.wrote(beats, if history_lost { Commit::Durable } else { commit });
        Ok(Renewal { history_lost, confirmed })
    }

    /// Records that every request from now on sees `change`, unless the database has lost the
    /// renewal after which that was read. It counts as a beat, so a database that later loses the
    /// change loses the beat too.
    pub async fn confirm(
        &mut self,
        connection: &mut PgConnection,
        change: ChangeNumber,
        commit: Commit,
    ) -> sqlx::Result<()> {
        self.attempted += 1;
        // A change can be visible before a standby has it. Waiting for this commit then makes sure
        // that no fail-over takes back what has been confirmed.
        let updated = sqlx::query(
            "UPDATE platform.pods
             SET confirmed_change = $2, beats = $4, unservable = $6, log_fault = $7, log_full = $8
             WHERE id = $1 AND beats BETWEEN $3 AND $4
             RETURNING CASE WHEN $5 AND current_setting('synchronous_standby_names') = ''
                 THEN set_config('synchronous_commit', 'off', true) END",
        )
        .bind(&self.holder.id)
        .bind(change)
        .bind(self.seen)
        .bind(self.attempted)
        .bind(commit == Commit::Quick)
        .bind(Json(&self.troubles.unservable))
        .bind(&self.troubles.log.fault)
        .bind(self.troubles.log.is_full)
        .execute(connection)
        .await?;
        if updated.rows_affected() > 0 {
            self.wrote(self.attempted, commit);
            // A crash may lose a quick commit, so the next durable one repeats the news.
            self.has_news &= commit == Commit::Quick;
        }
        Ok(())
    }

    fn wrote(&mut self, beats: i64, commit: Commit) {
        (self.seen, self.attempted) = (beats, self.attempted.max(beats));
        if commit == Commit::Durable {
            self.acknowledged = beats;
        }
    }

    /// Removes the row. Only for a pod that will answer no more, as nothing waits for it after this.
    pub async fn release(&self, connection: &mut PgConnection) -> sqlx::Result<()> {
        let remove = sqlx::query("DELETE FROM platform.pods WHERE id = $1").bind(&self.holder.id);
        remove.execute(connection).await.map(drop)
    }
}
