//! Source reports: what they say, and when they are computed again.

use std::fs::{self, File};

use serde_json::{Value, json};
use writ_bundle::ContentHash;

use super::desk::{Desk, SHOP, each, source};

const REPORTS: [&str; 3] = ["readiness", "capabilities", "sbom"];
const ADD_CLUSTER: &str = "INSERT INTO worlds.failure_clusters VALUES (
    gen_random_uuid(), 'acme', 'shop', 'pay', 'missing_attribute', 'amount', 20, now(), now(),
    now(), '{}')";

#[tokio::test]
async fn readiness_climbs_a_tier_with_each_need_that_is_met() {
    let desk = Desk::new().await;
    let expect = async |tier: &str, need: &str| {
        let report = desk.run("report readiness shop").await["report"].clone();
        assert_eq!(report["tier"], tier, "{report:#}");
        assert!(report["next_tier_needs"].to_string().contains(need), "{report:#}");
    };
    let sound = source("shop", 100);
    let spare = "      - {id: spare, when: context.amount == 7, outcome: RED, reason: Unlucky.}\n";
    for (text, tier, need) in [
        ("org: [".to_owned(), "broken", "world.yaml:"),
        (sound.replace("context.amount", "context.amont"), "broken", "amont"),
        (source("shop", 0), "draft", "a small payment"),
        (sound.clone() + spare, "tested", "write a test for rule spare"),
        (sound.replace(", reason: Too much.", ""), "tested", "give a reason to rule limit"),
        (sound, "reviewed", "activate"),
    ] {
        desk.cli.write("shop/world.yaml", text);
        expect(tier, need).await;
    }
    desk.release(100).await;
    expect("healthy", "[]").await;
    desk.execute(ADD_CLUSTER).await;
    expect("live", "missing attribute amount").await;
    desk.save(200);
    expect("reviewed", "its pay is not that of version 1").await;

    desk.cli.write("shop/world.yaml", "org: [");
    desk.refused("report sbom shop", "compile").await;
    desk.refused("report readiness nowhere", "compile").await;
}

#[tokio::test]
async fn capabilities_and_the_sbom_name_what_a_publish_stores() {
    let desk = Desk::new().await;
    let published = desk.release(100).await;
    let actions = &desk.run("report capabilities shop").await["report"]["actions"];
    assert_eq!(each(actions, "name"), json!(["pay", "refund"]));
    assert_eq!(each(actions, "attributes"), json!([["amount"], []]));
    assert_eq!(actions[0]["context_schema"]["required"], json!(["amount"]));

    let sbom: Value = serde_json::from_str(&desk.text("report sbom shop").await).unwrap();
    assert_eq!(sbom["bomFormat"], "CycloneDX");
    let components = &sbom["components"];
    assert_eq!(each(components, "name"), json!(["world.yaml", "pay", "refund", "writ-compiler"]));
    let file = ContentHash::of(source("shop", 100).as_bytes());
    assert_eq!(components[0]["hashes"][0]["content"], json!(file));
    assert_eq!(components[1]["hashes"][0]["content"], published["actions"]["pay"]);
    assert_eq!(components[3]["version"], writ_compiler::REVISION);
}

/// Asserts that just `stale` were computed again since the last call.
async fn recomputes(desk: &Desk, after: &str, stale: &[&str]) {
    let answers = REPORTS.map(async |report| desk.run(&format!("report {report} shop")).await);
    let answers = futures::future::join_all(answers).await;
    let computed = REPORTS.iter().zip(answers).filter(|(_, answer)| answer["cached"] == false);
    assert_eq!(computed.map(|(report, _)| *report).collect::<Vec<_>>(), stale, "after {after}");
}

#[tokio::test]
async fn each_file_in_a_fingerprint_invalidates_it() {
    let desk = Desk::new().await;
    desk.save(100);
    recomputes(&desk, "the start", &REPORTS).await;
    desk.cli.write("shop/README.md", "No input.");
    recomputes(&desk, "a file that is no input", &[]).await;

    let open = || File::options().write(true).open(desk.cli.path("shop/world.yaml")).unwrap();
    let saved_at = open().metadata().unwrap().modified().unwrap();
    desk.save(200);
    open().set_modified(saved_at).unwrap();
    recomputes(&desk, "an edit that keeps mtime and size", &REPORTS).await;
    open().set_modified(std::time::UNIX_EPOCH).unwrap();
    recomputes(&desk, "a new mtime", &REPORTS).await;

    let action = desk.cli.write("shop/actions/void.yaml", "default: RED\nrules: []\n");
    recomputes(&desk, "a new action", &REPORTS).await;
    fs::remove_file(action).unwrap();
    recomputes(&desk, "a removed action", &REPORTS).await;
    let test = "- {name: a refund, action: refund, context: {}, expect: {status: GREEN}}\n";
    desk.cli.write("shop/tests/more.yaml", test);
    recomputes(&desk, "a new test file", &REPORTS).await;

    let fingerprint = desk.run("report sbom shop").await["fingerprint"].clone();
    assert!(fingerprint.as_str().unwrap().split('|').any(|part| part == "world.json:absent"));
    fs::rename(desk.cli.path("shop/world.yaml"), desk.cli.path("shop/world.yml")).unwrap();
    recomputes(&desk, "a file that was absent", &REPORTS).await;
}

#[tokio::test]
async fn each_record_in_a_fingerprint_invalidates_it() {
    let desk = Desk::new().await;
    desk.save(100);
    recomputes(&desk, "the start", &REPORTS).await;
    let revoke = format!("revoke {SHOP} 1 --force");
    for command in ["publish shop", "publish shop --approve --activate", &revoke] {
        desk.run(command).await;
        recomputes(&desk, command, &["readiness"]).await;
    }

    let of_older_compiler = REPORTS.map(|report| {
        let older = "replace(fingerprint, '|compiler:', '|compiler:0.')";
        format!("UPDATE worlds.{report}_cache SET fingerprint = {older};")
    });
    let add_note = "INSERT INTO worlds.t3_memory_replica
        VALUES (gen_random_uuid(), 'acme', 'shop', 'Mind Fridays.', NULL, 'ada', now())";
    let add_overlay = "INSERT INTO worlds.rule_overlays
        SELECT gen_random_uuid(), id, 1, 'pay', 'odd',
            '{action: pay, id: odd, when: context.amount == 7, outcome: RED}' FROM worlds.worlds";
    let a_day_passes = "UPDATE worlds.failure_clusters SET last_seen_at = now() - interval '25h'";
    let retire = "UPDATE worlds.rule_overlays SET state = 'retired'";
    for (change, stale) in [
        (add_note, &REPORTS[..1]),
        (&add_note.replace("'shop'", "'bank'"), &[]),
        (ADD_CLUSTER, &REPORTS[..1]),
        (a_day_passes, &REPORTS[..1]),
        (add_overlay, &REPORTS),
        (retire, &REPORTS),
        (&of_older_compiler.concat(), &REPORTS),
    ] {
        desk.execute(change).await;
        recomputes(&desk, change, stale).await;
    }
}

#[tokio::test]
async fn a_stored_report_is_returned_as_it_is_and_may_be_thrown_away() {
    let desk = Desk::new().await;
    desk.release(100).await;
    desk.execute(ADD_CLUSTER).await;
    for report in REPORTS {
        let ask = format!("report {report} shop");
        let first = desk.run(&ask).await;
        desk.execute(&format!("UPDATE worlds.{report}_cache SET report = '\"stored\"'")).await;
        let stored = desk.run(&ask).await;
        assert_eq!(
            (&stored["report"], &stored["checked_at"]),
            (&json!("stored"), &first["checked_at"])
        );
        assert_eq!(desk.run(&format!("{ask} --force-refresh")).await["report"], first["report"]);

        desk.execute(&format!("TRUNCATE worlds.{report}_cache")).await;
        let rebuilt = desk.run(&ask).await;
        assert_eq!(rebuilt["cached"], false);
        assert_eq!(
            (&rebuilt["report"], &rebuilt["fingerprint"]),
            (&first["report"], &first["fingerprint"])
        );
    }
}
