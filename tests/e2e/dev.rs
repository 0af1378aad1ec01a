//! `writ dev`.

use std::net::{SocketAddr, TcpListener};

use nix::sys::signal::Signal;
use serde_json::Value;
use writ_testkit::{TestDb, eventually, send_signal};

use crate::harness::{Cli, Dev, Run, get};

fn world(outcome: &str) -> String {
    format!("org: acme\ndomain: doors\nactions:\n  open: {{default: {outcome}, rules: []}}\n")
}

async fn answer(cli: &Cli) -> Value {
    let run = cli.run(&["decide", "acme/doors", "open", "--context", "{}", "--json"]).await;
    run.json()["status"].clone()
}

fn pid(process: &Value) -> u32 {
    process["pid"].as_u64().unwrap().try_into().unwrap()
}

/// An orphan that has ended may stay a zombie, where nothing reaps it.
fn is_running(pid: u32) -> bool {
    match std::fs::read_to_string(format!("/proc/{pid}/stat")) {
        Ok(stat) => !stat.contains(") Z "),
        Err(_) => nix::sys::signal::kill(nix::unistd::Pid::from_raw(pid as i32), None).is_ok(),
    }
}

#[tokio::test]
async fn it_serves_each_save_restarts_what_dies_and_keeps_its_data() {
    let cli = Cli::new();
    cli.write("doors/world.yaml", world("GREEN"));
    // The variable must never lead `writ dev` to somebody's real database.
    let mut dev = Dev::start(&cli.with("database-url", "wrong"), &["--world", "doors"]).await;
    assert_eq!(answer(&cli).await, "GREEN");
    let mut names: Vec<String> = dev.processes().iter().map(|p| p["name"].to_string()).collect();
    names.sort();
    assert_eq!(
        names.join(" ").replace('"', ""),
        "api-pod-0 api-pod-1 outbox-relay platform-projector postgres world-agent-uploader"
    );

    let second = cli.run(&["dev", "--port-base", "0"]).await;
    assert!(second.code == 1 && second.stderr.contains("another `writ dev`"), "{second:?}");

    cli.write("doors/world.yaml", world("PURPLE"));
    eventually("the fault is shown", async || dev.log().contains("PURPLE")).await;

    for name in ["postgres", "outbox-relay", "api-pod-0"] {
        let before = pid(&dev.process(name));
        send_signal(before, Signal::SIGKILL);
        eventually("it is started again", async || pid(&dev.process(name)) != before).await;
    }
    cli.write("doors/world.yaml", world("RED"));
    eventually("the save is live", async || answer(&cli).await == "RED").await;

    cli.json(&["outbox", "handover", "0", "1"]).await;
    let (processes, key) = (dev.processes(), dev.setting("WRIT_API_KEY"));
    assert!(dev.end_with(Signal::SIGINT).await.success());
    assert!(!processes.iter().map(pid).any(is_running));
    assert!(!cli.path(".writ/env").exists());

    let mut dev = Dev::start(&cli, &["--pods", "1"]).await;
    assert_eq!(answer(&cli).await, "RED");
    assert_eq!(dev.setting("WRIT_API_KEY"), key);
    // Only daemons of the current generation can carry this.
    cli.json(&["rollback", "acme/doors", "--wait"]).await;

    if cfg!(target_os = "linux") {
        let processes = dev.processes();
        dev.end_with(Signal::SIGKILL).await;
        eventually("nothing outlives it", async || !processes.iter().map(pid).any(is_running))
            .await;
    }
}

#[tokio::test]
async fn it_uses_a_postgres_given_by_flag_and_passes_settings_on() {
    let (db, cli) = (TestDb::empty().await, Cli::new().with("log-format", "text"));
    let dev = Dev::start(&cli, &["--database-url", &db.url(), "--pods", "1"]).await;
    assert_eq!(dev.setting("WRIT_DATABASE_URL"), db.url());
    assert!(dev.processes().iter().all(|process| process["name"] != "postgres"));

    let ops: SocketAddr = dev.process("api-pod-0")["ops"].as_str().unwrap().parse().unwrap();
    assert_eq!(get(ops, "/readyz").await.unwrap().status, 200);
    let log = std::fs::read_to_string(cli.path(".writ/logs/outbox-relay.log")).unwrap();
    assert!(log.contains("has started") && !log.starts_with('{'), "{log}");
}

#[tokio::test]
async fn it_says_why_it_cannot_start() {
    let (db, cli) = (TestDb::new().await, Cli::new());
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    let fails_with = |run: Run, advice: &str| {
        let failure = run.stderr.lines().find(|line| line.starts_with("error: "));
        assert!(run.code == 1 && failure.is_some_and(|line| line.contains(advice)), "{run:?}");
        assert!(!cli.path(".writ/env").exists());
    };
    fails_with(cli.run(&["dev", "--port-base", &port]).await, "pass another --port-base");
    fails_with(cli.run(&["dev", "--port-base", "0", "--world", "gone"]).await, "writ init");

    let args = ["dev", "--port-base", "0", "--database-url", &db.url()];
    fails_with(cli.with("lease", "soon").run(&args).await, "--lease");
}
