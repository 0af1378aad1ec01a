//! Relays and consumers inside the test's process.

use std::time::Duration;

use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use writ_events::{
    Connections, Consumer, Context, HandlerSettings, OutboxSettings, Relay, SettingsError,
};

use super::{Rig, handlers};

/// Longer than any test waits, so a test that passes did not pass by this timer.
pub const NEVER: Duration = Duration::from_secs(3600);

pub const fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

pub fn without_polling() -> OutboxSettings {
    OutboxSettings { outbox_poll: NEVER, ..OutboxSettings::default() }
}

pub fn without_timeouts() -> HandlerSettings {
    HandlerSettings { handler_timeout: NEVER, claim_timeout: NEVER * 2, ..Default::default() }
}

/// They end when this is dropped.
#[derive(Default)]
pub struct Daemons {
    tasks: JoinSet<Result<(), SettingsError>>,
    shutdown: CancellationToken,
}

impl Daemons {
    pub fn relay(&mut self, rig: &Rig, connections: Connections) {
        self.tasks.spawn(Relay::new(connections, rig.outbox.clone()).run(self.shutdown.clone()));
    }

    pub fn consumer(&mut self, rig: &Rig, connections: Connections, names: &[&'static str]) {
        let (outbox, handling) = (rig.outbox.clone(), rig.handling.clone());
        let consumer =
            Consumer::new(connections, Context::Platform, handlers(names), outbox, handling);
        self.tasks.spawn(consumer.run(self.shutdown.clone()));
    }

    /// Why the first to end did so.
    pub async fn refusal(mut self) -> SettingsError {
        let ended = tokio::time::timeout(writ_testkit::DEADLINE, self.tasks.join_next()).await;
        ended.expect("it refuses to start").unwrap().unwrap().unwrap_err()
    }

    pub async fn stop(self) {
        self.shutdown.cancel();
        self.tasks.join_all().await.into_iter().for_each(Result::unwrap);
    }
}

impl Rig {
    pub fn connections(&self, role: &str) -> Connections {
        let (pool, listen) = (self.db.pool(role), self.db.owner_options());
        Connections { pool, listen, generation: self.generation }
    }

    /// Two relays, and two consumers with these handlers.
    pub fn start(&self, names: &[&'static str]) -> Daemons {
        let mut daemons = self.relays();
        for _ in 0..2 {
            daemons.consumer(self, self.connections("writ_platform"), names);
        }
        daemons
    }

    pub fn relays(&self) -> Daemons {
        let mut daemons = Daemons::default();
        for _ in 0..2 {
            daemons.relay(self, self.connections("writ_relay"));
        }
        daemons
    }

    pub fn consumer(&self, names: &[&'static str]) -> Daemons {
        let mut daemons = Daemons::default();
        daemons.consumer(self, self.connections("writ_platform"), names);
        daemons
    }
}
