//! A consumer in a process of its own, to kill and freeze. It is this test program run again.

use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;

use nix::sys::signal::Signal;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;
use writ_events::{Connections, Consumer, Context, HandlerSettings};
use writ_testkit::{eventually_some, send_signal, spawn_tied};

use super::daemons::without_polling;
use super::{FIRST, Rig, handlers, ms};

/// Any test that makes a [`Rig`] would do: that is where the child turns into a consumer.
const ENTRY: &str = "processes::plain::a_consumer_killed_in_mid_batch_leaves_one_effect_for_each";
const ORDERS: &str = "EVENTS_TEST_CONSUMER";

pub struct ChildConsumer(Child);

impl Rig {
    pub fn child_consumer(&self) -> ChildConsumer {
        let HandlerSettings { handler_timeout, claim_timeout, .. } = self.handling;
        let (handler, claim) = (handler_timeout.as_millis(), claim_timeout.as_millis());
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["--exact", ENTRY]).stdout(Stdio::null());
        command.env(ORDERS, format!("{handler} {claim} {}", self.db.url()));
        ChildConsumer(spawn_tied(command, Signal::SIGKILL))
    }
}

impl ChildConsumer {
    pub fn signal(&self, signal: Signal) {
        send_signal(self.0.id(), signal);
    }

    pub fn exit_status(&mut self) -> Option<ExitStatus> {
        self.0.try_wait().unwrap()
    }

    pub async fn exited(&mut self) -> ExitStatus {
        eventually_some("the consumer has exited", async || self.exit_status()).await
    }
}

impl Drop for ChildConsumer {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

/// In a child this never returns.
pub async fn serve_if_asked() {
    let Ok(orders) = std::env::var(ORDERS) else { return };
    let [handler, claim, url] = orders.split(' ').collect::<Vec<_>>()[..] else {
        panic!("{orders}")
    };
    let settings = HandlerSettings {
        handler_timeout: ms(handler.parse().unwrap()),
        claim_timeout: ms(claim.parse().unwrap()),
        retry_delay: ms(5),
        handler_drain: Duration::ZERO,
    };
    let listen: PgConnectOptions = url.parse().unwrap();
    let pool =
        PgPoolOptions::new().connect_lazy_with(listen.clone().options([("role", "writ_platform")]));
    let connections = Connections { pool, listen, generation: 0 };

    let (shutdown, mut sigterm) =
        (CancellationToken::new(), signal(SignalKind::terminate()).unwrap());
    let stop = shutdown.clone();
    tokio::spawn(async move { sigterm.recv().await.map(|()| stop.cancel()) });
    let consumer = Consumer::new(
        connections,
        Context::Platform,
        handlers(&[FIRST]),
        without_polling(),
        settings,
    );
    consumer.run(shutdown).await.unwrap();
    std::process::exit(0);
}
