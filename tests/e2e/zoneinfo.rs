//! Each program that runs rules takes `--zoneinfo`, and a fleet that disagrees shows.

use std::fs;

use serde_json::json;
use writ_sandbox::zones::BUILT_IN_VERSION;
use writ_testkit::eventually_some;

use crate::harness::{System, question};

const WORLD: &str = "org: acme
domain: hours
context: {at: timestamp}
actions:
  enter:
    default: RED
    rules: [{id: noon, when: context.at.getHours('Europe/Oslo') == 12, outcome: GREEN}]
";
const NOON_IN_OSLO: &str = "2026-01-15T11:00:00Z";

/// A TZif file of version 2, for a zone that is always at UTC.
fn always_utc() -> Vec<u8> {
    let counts = [0_u32, 0, 0, 0, 1, 4].map(u32::to_be_bytes).concat();
    let block = [&b"TZif2"[..], &[0; 15], &counts, &[0; 6], b"UTC\0"].concat();
    [&block[..], &block, b"\nUTC0\n"].concat()
}

#[tokio::test]
async fn a_pod_decides_by_its_own_time_zones_and_the_doctor_and_the_log_name_them() {
    let system = System::start().await;
    let cli = &system.cli;
    cli.write("zones/Europe/Oslo", always_utc());
    cli.write("zones/+VERSION", "2999a\n");
    let usual = system.pod().with("pod-name", "usual").started().await;
    let report = cli.run(&["doctor"]).await.stdout;
    assert!(
        report.contains(&format!("ok       zoneinfo  {BUILT_IN_VERSION} on usual-")),
        "{report}"
    );
    let newer =
        system.pod().with("pod-name", "newer").with("zoneinfo", cli.path("zones").display());
    let newer = newer.started().await;
    system.release("hours", WORLD).await;

    let asked = question("acme/hours", "enter", json!({"at": NOON_IN_OSLO}));
    assert_eq!(system.client_of(&usual).outcome(asked.clone()).await, "noon");
    let moved = system.client_of(&newer).decide(asked).await.unwrap().metadata;
    assert_eq!(moved.rule_id, "");
    let report = cli.run(&["doctor"]).await.stdout;
    assert!(
        report.contains("warning  zoneinfo  pods differ") && report.contains("2999a on newer-")
    );

    let show = ["audit", "show", &moved.decision_id];
    let shown = async || Some(cli.run(&show).await.stdout).filter(|it| it.contains("Run again"));
    let shown = eventually_some("it is logged", shown).await;
    assert!(shown.contains(&format!("2999a on the pod, and {BUILT_IN_VERSION} here")), "{shown}");
    let replayed = cli.with("zoneinfo", "zones").json(&show).await;
    assert_eq!([&replayed["zoneinfo"], &replayed["replay"]["result"]], ["2999a", "same"]);

    let context = json!({"at": NOON_IN_OSLO}).to_string();
    let eval = ["eval", "hours", "enter", "--context", &context, "--zoneinfo", "zones"];
    assert_eq!(cli.json(&eval).await["status"], "RED");
    fs::remove_dir_all(cli.path("zones")).unwrap();
    assert_eq!(cli.json_with_exit(1, &eval).await["error"]["kind"], "settings");
    for mut daemon in [system.pod(), system.uploader()] {
        daemon.set("zoneinfo", "zones");
        daemon.spawn();
        assert!(!daemon.exited().await.success() && daemon.log().contains("--zoneinfo"));
    }
}
