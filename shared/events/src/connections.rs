//! How a relay or consumer reaches Postgres.

use std::time::Duration;

use sqlx::PgPool;
use sqlx::postgres::PgConnectOptions;

/// How long one of this crate's statements may take before its connection is given up for dead.
pub(crate) const STATEMENT_DEADLINE: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub struct Connections {
    /// Under the daemon's role. It may lead through a pooler.
    pub pool: PgPool,
    /// Straight to Postgres, for LISTEN.
    pub listen: PgConnectOptions,
    pub generation: u32,
}

impl Connections {
    /// Where new events of this generation are announced. `core.channel_of` says the same.
    pub(crate) fn channel(&self) -> String {
        match self.generation {
            0 => "outbox_default".to_owned(),
            generation => format!("outbox_gen_{generation}"),
        }
    }
}
