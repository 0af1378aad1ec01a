//! After the last fault. Nothing is restarted or mended: the system must come right by itself.

mod effects;
mod rebuild;

use std::time::Duration;

use nix::sys::signal::Signal;
use tokio::time::{sleep, timeout};

pub use self::rebuild::rebuild;
use crate::history::Event;
use crate::load::{DOOMED, MANUAL, WATCHED, WORLDS, clients, operators};
use crate::rig::{PODS, Rig};

const POLL: Duration = Duration::from_millis(200);

const UNFINISHED: &str =
    "SELECT id::text FROM core.outbox WHERE status IN ('pending', 'in_flight')";

pub async fn converge(rig: &Rig) {
    rig.operators_patience.set(rig.patience * 2 / 3);
    for node in &rig.nodes {
        until(rig, "a daemon is ready", async || node.is_ready().await).await;
    }
    // An edit ends an operator's hold on the uploaders.
    rig.progress.write_source(&rig.cli, WATCHED, WATCHED.domain);
    let last_edit_is_active = format!(
        "SELECT domain FROM worlds.worlds w JOIN worlds.versions v ON v.world_id = w.id
         WHERE v.version = w.active_version AND v.description = '{}'",
        rig.progress.of(WATCHED).mark
    );
    until(rig, "the uploaders have released the last edit", async || {
        rig.database.texts(&last_edit_is_active).await.is_ok_and(|rows| !rows.is_empty())
    })
    .await;
    drained(rig).await;
    on_newest_activation(rig).await;
    for world in [MANUAL, DOOMED] {
        let release = async || operators::release(rig, world, world.domain).await;
        until(rig, "a new release is confirmed", release).await;
    }
    drained(rig).await;
    effects::count(rig).await;
}

/// Stops the pods cleanly, so that the log is complete, and waits until the cards have counted it.
pub async fn stop_pods(rig: &Rig) {
    for node in &rig.nodes {
        node.note_if_ended(&rig.recorder);
        if let Some(line) = node.log().lines().find(|line| line.contains("panicked")) {
            rig.recorder.note(Event::Crash { daemon: node.name.clone(), cause: line.to_owned() });
        }
    }
    let pods = &rig.nodes[PODS];
    pods.iter().for_each(|pod| pod.daemon.borrow().signal(Signal::SIGTERM));
    until(rig, "the pods have stopped", async || {
        pods.iter().all(|pod| pod.daemon.borrow_mut().exit_status().is_some())
    })
    .await;
    let uncounted = "
        SELECT chain_id FROM platform.decision_log log
        LEFT JOIN platform.decision_log_cursors counted USING (chain_id)
        WHERE log.decisions > 0 AND log.batch > coalesce(counted.batch, -1) LIMIT 1";
    until(rig, "the cards have counted the log", async || finds_nothing(rig, uncounted).await)
        .await;
    until(rig, "the outbox is empty", async || finds_nothing(rig, UNFINISHED).await).await;
}

/// Pods announce their logs all the while, so those events are left out.
async fn drained(rig: &Rig) {
    let unfinished = format!("{UNFINISHED} AND content_class = 'business'");
    until(rig, "the outbox is drained", async || finds_nothing(rig, &unfinished).await).await;
}

async fn on_newest_activation(rig: &Rig) {
    for world in WORLDS {
        until(rig, "every pod answers by the newest activation", async || {
            let active = "SELECT active_version, activation FROM worlds.worlds WHERE domain = $1";
            let active = sqlx::query_as::<_, (i64, i64)>(active).bind(world.domain);
            let (version, activation) = active.fetch_one(&rig.database.pool).await.unwrap();
            let newest = Some((version.unsigned_abs(), activation.unsigned_abs()));
            clients::ask_each_pod(rig, world, 0).await.iter().all(|answer| *answer == newest)
        })
        .await;
    }
}

async fn finds_nothing(rig: &Rig, query: &str) -> bool {
    rig.database.texts(query).await.unwrap().is_empty()
}

/// Records whether `holds` came true in time. The checker judges that.
async fn until(rig: &Rig, condition: &str, holds: impl AsyncFn() -> bool) {
    let start = rig.recorder.now();
    let wait = async {
        while !holds().await {
            sleep(POLL).await;
        }
    };
    let reached = timeout(rig.patience, wait).await.is_ok();
    rig.recorder.record(start, Event::Settling { condition: condition.to_owned(), reached });
}
