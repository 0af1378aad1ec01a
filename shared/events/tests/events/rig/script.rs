//! An event that tells its handler how to behave, and the handler that obeys.

use serde::{Deserialize, Serialize};
use sqlx::{Executor, PgConnection};
use writ_events::{Context, Envelope, Event, Handler, HandlerError, Handlers};

pub const FIRST: &str = "platform.first";
pub const SECOND: &str = "platform.second";

/// The advisory lock that [`Act::Wait`] waits for.
pub const GATE: &str = "SELECT pg_advisory_xact_lock_shared(7)";

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Note {
    pub number: i32,
    pub act: Act,
    pub key: Option<String>,
    pub text: String,
}

/// What [`FIRST`] does once it has written its effect. [`SECOND`] only ever waits or succeeds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Act {
    #[default]
    Succeed,
    /// Until the test opens the gate.
    Wait,
    /// While `test.broken` has a row.
    FailWhileBroken,
    FailWithNul,
    FailAtLength,
    FailTerminally,
    FailInSql,
    FailAtCommit,
    Panic,
    Hang,
    HangInSql,
    KillProcess,
}

impl Note {
    pub fn new(number: i32, act: Act) -> Self {
        Self { number, act, ..Self::default() }
    }

    pub fn plain(numbers: impl IntoIterator<Item = i32>) -> Vec<Self> {
        numbers.into_iter().map(|number| Self::new(number, Act::Succeed)).collect()
    }
}

impl Event for Note {
    const TYPE: &'static str = "test.note";
    const SOURCE: Context = Context::Worlds;
    const TARGET: Option<Context> = None;

    fn idempotency_key(&self) -> Option<String> {
        self.key.clone()
    }
}

/// The platform's event, addressed to worlds.
#[derive(Serialize, Deserialize)]
pub struct Reply {}

impl Event for Reply {
    const TYPE: &'static str = "test.reply";
    const SOURCE: Context = Context::Platform;
    const TARGET: Option<Context> = Some(Context::Worlds);
}

/// `test.effects` has no key, so an effect that happened twice shows.
pub const SCHEMA: &str = "
    CREATE SCHEMA test;
    CREATE TABLE test.effects (handler text, number integer, trace text);
    CREATE TABLE test.broken ();
    CREATE TABLE test.deferred (number integer UNIQUE DEFERRABLE INITIALLY DEFERRED);
    GRANT USAGE ON SCHEMA test TO PUBLIC;
    GRANT ALL ON ALL TABLES IN SCHEMA test TO PUBLIC;
    INSERT INTO core.event_types (event_type, source, publishers) VALUES
        ('test.note', 'worlds', '{writ_worlds}'), ('test.reply', 'platform', '{writ_platform}');
    INSERT INTO core.subscriptions (handler, event_type) VALUES ('platform.first', 'test.note');";

pub fn handlers(names: &[&'static str]) -> Handlers {
    names.iter().fold(Handlers::new(), |all, name| all.on::<Note>(name, Obedient(name)))
}

struct Obedient(&'static str);

impl Handler<Note> for Obedient {
    async fn handle(
        &self,
        tx: &mut PgConnection,
        event: &Envelope<Note>,
    ) -> Result<(), HandlerError> {
        let Note { number, act, .. } = event.payload;
        let effect = sqlx::query("INSERT INTO test.effects VALUES ($1, $2, $3)");
        effect
            .bind(self.0)
            .bind(number)
            .bind(writ_events::trace::current())
            .execute(&mut *tx)
            .await?;
        let statement = match act {
            // The cause is hidden, as a careless handler would hide it.
            Act::Wait => return tx.execute(GATE).await.map(drop).map_err(HandlerError::transient),
            _ if self.0 != FIRST => return Ok(()),
            Act::Succeed => return Ok(()),
            Act::FailWhileBroken => "SELECT 1 / (1 - count(*)) FROM test.broken",
            Act::FailWithNul => return Err(HandlerError::transient("before\0after")),
            Act::FailAtLength => return Err(HandlerError::transient("€".repeat(1 << 20))),
            Act::FailTerminally => return Err(HandlerError::terminal("never")),
            Act::FailInSql => "SELECT 1 / 0",
            Act::FailAtCommit => "INSERT INTO test.deferred VALUES (1), (1)",
            Act::Panic => panic!("as the test asked"),
            Act::Hang => std::future::pending().await,
            Act::HangInSql => "SELECT pg_sleep(3600)",
            Act::KillProcess => std::process::exit(9),
        };
        tx.execute(statement).await?;
        Ok(())
    }
}
