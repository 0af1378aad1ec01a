//! Operators, who use `writ` at random. Many of their commands are rightly refused.

use std::fs::OpenOptions;
use std::io::Write;
use std::time::Duration;

use rand::RngExt;
use rand::rngs::StdRng;
use serde_json::Value;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::{ANCHORS, DOOMED, MANUAL, NUMBERS, WATCHED, World, candidate, clients};
use crate::history::{Command, Event};
use crate::rig::Rig;

/// Pods that were set to serve-stale, and have since been started again.
const REPLACED_PODS: &str = "
    SELECT id FROM platform.pods old
    WHERE on_lease_expiry = 'serve-stale' AND expires_at < now() AND EXISTS (
        SELECT FROM platform.pods WHERE address = old.address AND started_at > old.started_at)";

pub async fn release_every_world(rig: &Rig) {
    rig.cli.write(ANCHORS, rig.inspector.text(&["audit", "anchor"]).await);
    for world in [MANUAL, DOOMED] {
        rig.progress.write_source(&rig.cli, world, world.domain);
        rig.cli.json(&["publish", world.domain, "--approve", "--activate", "--wait"]).await;
    }
}

pub async fn work(rig: &Rig, number: usize, stop: &CancellationToken) {
    let folder = format!("operator-{number}");
    let mut dice = rig.dice(&folder);
    while !stop.is_cancelled() {
        act(rig, &folder, &mut dice).await;
        sleep(Duration::from_millis(dice.random_range(100..500))).await;
    }
}

async fn act(rig: &Rig, folder: &str, dice: &mut StdRng) {
    // An operator sometimes overrides the uploaders.
    let world = if dice.random_ratio(1, 6) { WATCHED } else { MANUAL };
    let (id, version) = (world.id(), rig.progress.recent_version(world, dice));
    match dice.random_range(0..20) {
        0..4 => drop(release(rig, MANUAL, folder).await),
        4 => {
            rig.progress.write_source(&rig.cli, MANUAL, folder);
            run(rig, MANUAL, &format!("publish {folder}")).await;
        }
        5..7 => drop(run(rig, world, &format!("approve {id} {version} --yes")).await),
        7..10 => drop(wait_for(rig, world, &format!("activate {id} {version}"), 0).await),
        10..12 => drop(wait_for(rig, world, &format!("rollback {id}"), 0).await),
        12..14 => drop(wait_for(rig, world, &format!("revoke {id} {version}"), version).await),
        14..16 => rig.progress.write_source(&rig.cli, WATCHED, WATCHED.domain),
        16..18 => propose(rig, folder, dice.random_range(0..NUMBERS / 2)).await,
        18 => drop(run(rig, world, &format!("memory add {id} note")).await),
        _ => keep_anchor(rig).await,
    }
}

/// Publishes a new source and puts it in force. False if that was not confirmed.
pub async fn release(rig: &Rig, world: World, folder: &str) -> bool {
    rig.progress.write_source(&rig.cli, world, folder);
    wait_for(rig, world, &format!("publish {folder} --approve --with-candidates --activate"), 0)
        .await
}

/// Runs a command with `--wait`, and asks the pods the moment that it has succeeded.
async fn wait_for(rig: &Rig, world: World, line: &str, pin: u64) -> bool {
    let line = format!("{line} --wait --timeout {}s", rig.operators_patience.get().as_secs() / 2);
    let confirmed = run(rig, world, &line).await.is_some();
    if confirmed {
        // A frozen pod would hold the operator up.
        let _ = timeout(Duration::from_millis(300), clients::ask_each_pod(rig, world, pin)).await;
    } else {
        for pod in rig.database.texts(REPLACED_PODS).await.unwrap_or_default() {
            run(rig, world, &format!("fleet forget {pod}")).await;
        }
    }
    confirmed
}

async fn propose(rig: &Rig, folder: &str, n: u64) {
    let file = format!("{folder}.yaml");
    rig.cli.write(&file, candidate(n));
    let proposed = run(rig, MANUAL, &format!("candidates propose {} {file}", MANUAL.id())).await;
    if let Some(proposed) = proposed {
        run(rig, MANUAL, &format!("tasks approve {}", proposed["task_id"].as_str().unwrap())).await;
    }
}

async fn keep_anchor(rig: &Rig) {
    if let Some(anchor) = run(rig, MANUAL, "audit anchor").await {
        let mut file = OpenOptions::new().append(true).open(rig.cli.path(ANCHORS)).unwrap();
        writeln!(file, "{anchor}").unwrap();
    }
}

/// Runs and records a command, and gives its output if it succeeds.
async fn run(rig: &Rig, world: World, line: &str) -> Option<Value> {
    let words: Vec<&str> = line.split(' ').chain(["--json"]).collect();
    let start = rig.recorder.now();
    let ended = timeout(rig.operators_patience.get(), rig.cli.run(&words)).await.ok();
    let (exit, output) = ended.map(|run| (run.code, run.json())).unzip();
    let output = output.unwrap_or_default();
    let number = |field: &str| output[field].as_u64().unwrap_or(0);
    rig.progress.learn(world, number("version"), number("activation"));
    let command = Command {
        world: world.domain.to_owned(),
        words: words.into_iter().map(str::to_owned).collect(),
        exit,
        output: output.clone(),
    };
    rig.recorder.record(start, Event::Command(command));
    (exit == Some(0)).then_some(output)
}
