//! How a relay or consumer reaches Postgres.

use sqlx::PgPool;
use sqlx::postgres::PgConnectOptions;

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
