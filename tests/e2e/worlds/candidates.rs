//! A proposed rule gets one answer, and an accepted one stays until the source takes it over.

use serde_json::{Value, json};
use writ_testkit::{eventually, eventually_some};

use super::desk::{Desk, SHOP, each, source, until_logged};
use crate::harness::System;

pub const UNLUCKY: &str =
    "{action: pay, rule: {id: unlucky, when: context.amount == 13, outcome: RED}}";

/// Proposes a rule, approves its task, and gives the candidate's id.
async fn propose(desk: &Desk, rule: &str, options: &str) -> String {
    desk.cli.write("rule.yaml", rule);
    let proposed = desk.run(&format!("candidates propose {SHOP} rule.yaml{options}")).await;
    desk.run(&format!("tasks approve {}", proposed["task_id"].as_str().unwrap())).await;
    proposed["rule_candidate_id"].as_str().unwrap().to_owned()
}

/// The candidate as the platform's replica shows it, once it has an outcome.
async fn outcome(desk: &Desk, id: &str) -> Value {
    eventually_some("the candidate has an outcome", async || {
        let shown = desk.run(&format!("candidates show {id}")).await;
        (shown["status"] == "accepted" || shown["status"] == "rejected").then_some(shown)
    })
    .await
}

#[tokio::test]
async fn an_accepted_rule_changes_an_answer_only_after_approval() {
    let system = System::start().await;
    let desk = Desk::of(&system);
    desk.save(100);
    let uploader = desk.uploader("shop").started().await;
    let pod = system.pod().started().await;
    desk.run(&format!("wait {SHOP}")).await;

    let id = propose(&desk, UNLUCKY, "").await;
    assert_eq!(outcome(&desk, &id).await["status"], "accepted");
    until_logged(&uploader, "holds accepted candidates", 1).await;
    assert_eq!(desk.pointers("shop").await, [2, 1]);
    desk.refused(&format!("activate {SHOP} 2"), "not_approved").await;
    assert_eq!(desk.pay(&pod, 13).await, "GREEN");

    desk.run(&format!("backtest {SHOP} 2")).await;
    let shown = desk.text(&format!("approve {SHOP} 2")).await;
    assert!(shown.contains("The latest backtest"), "{shown}");
    assert!(shown.contains("context.amount == 13") && shown.contains(&id), "{shown}");
    desk.run(&format!("activate {SHOP} 2 --wait")).await;
    assert_eq!(desk.pay(&pod, 13).await, "RED");

    // With the candidate retired, the files are all there is, and the uploader may sign again.
    desk.run(&format!("candidates retire {id}")).await;
    desk.until_pointers("shop", [3, 3]).await;
    desk.run(&format!("wait {SHOP}")).await;
    assert_eq!(desk.pay(&pod, 13).await, "GREEN");
}

#[tokio::test]
async fn an_overlay_lasts_through_publishes_until_the_source_has_its_rule() {
    let system = System::start().await;
    let desk = Desk::of(&system);
    let _uploader = system.uploader().started().await;
    system.release("shop", &source("shop", 100)).await;
    let id = propose(&desk, UNLUCKY, "").await;
    outcome(&desk, &id).await;

    desk.save(200);
    let unsigned = desk.refused("publish shop --approve", "candidates_unreviewed").await;
    assert_eq!(
        (&unsigned["version"], each(&unsigned["overlays"], "rule_id")),
        (&json!(3), json!(["unlucky"]))
    );
    assert_eq!(desk.count("worlds.approvals").await, 1);
    assert!(desk.text("publish shop --approve --with-candidates").await.contains(&id));

    desk.cli.write("shop/world.yaml", source("shop", 200).replace("amount", "sum"));
    let unfit = desk.refused("publish shop", "compile").await;
    assert!(unfit["error"]["message"].as_str().unwrap().contains(&id), "{unfit}");

    let exported = desk.text(&format!("candidates export {id}")).await;
    let pasted: String = exported.lines().map(|line| format!("      {line}\n")).collect();
    desk.cli.write("shop/world.yaml", source("shop", 200) + &pasted);
    let adopted = desk.run("publish shop --approve").await;
    assert_eq!((&adopted["changed"], &adopted["overlays"]), (&json!(false), &json!([])));
    assert_eq!(each(&adopted["adopted"], "rule_candidate_id"), json!([id]));
    desk.refused(&format!("candidates retire {id}"), "conflict").await;

    desk.save(200);
    let dropped = desk.run("publish shop --approve").await;
    assert_eq!((&dropped["version"], &dropped["overlays"]), (&json!(4), &json!([])));
}

#[tokio::test]
async fn each_rejection_has_its_code_and_a_readable_reason() {
    let system = System::start().await;
    let desk = Desk::of(&system);
    let _uploader = system.uploader().started().await;
    desk.release(100).await;
    system.release("shop", &source("shop", 200)).await;

    let rule = |from: &str, to: &str| UNLUCKY.replace(from, to);
    let mut proposed = Vec::new();
    for (text, options, code, reason) in [
        ("{action: [".to_owned(), "", "schema_invalid", "does not parse"),
        (rule("amount", "amont"), "", "schema_invalid", "amont"),
        (rule("pay", "steal"), "", "schema_invalid", "steal"),
        (UNLUCKY.to_owned(), " --against 1", "authority_mismatch", "newest of acme/shop is 2"),
        (rule("unlucky", "limit"), "", "business_conflict", "has a rule limit"),
        (rule("13", "1"), "", "business_conflict", "a small payment"),
    ] {
        proposed.push((propose(&desk, &text, options).await, code, reason));
    }
    let expect = async |id: &str, code: &str, reason: &str| {
        let shown = outcome(&desk, id).await;
        assert_eq!([&shown["status"], &shown["reason_code"]], ["rejected", code], "{shown}");
        assert!(shown["reason"].as_str().unwrap().contains(reason), "{shown}");
    };
    for (id, code, reason) in proposed {
        expect(&id, code, reason).await;
    }

    // An earlier rule no longer builds, as might follow an upgrade. The new one is not at fault.
    desk.execute(
        "INSERT INTO worlds.rule_overlays SELECT gen_random_uuid(), id, 2, 'pay', 'old',
             '{action: pay, id: old, when: context.gone, outcome: RED}' FROM worlds.worlds",
    )
    .await;
    expect(&propose(&desk, UNLUCKY, "").await, "other", "does not build as it stands").await;
    assert_eq!(desk.pointers("shop").await, [2, 2]);
    system.settled().await;
    assert_eq!(
        desk.count("core.outbox WHERE status = 'failed' OR first_failed_at IS NOT NULL").await,
        0
    );
}

#[tokio::test]
async fn a_transient_fault_records_nothing_and_a_redelivery_changes_nothing() {
    let system = System::start().await;
    let desk = Desk::of(&system);
    let _uploader = system.uploader().with("retry-delay", "10ms").started().await;
    system.release("shop", &source("shop", 100)).await;

    // The outcome is the handler's last write, so all that it has done before must be undone.
    desk.execute("REVOKE INSERT ON worlds.rule_candidate_outcomes FROM writ_worlds").await;
    let id = propose(&desk, UNLUCKY, "").await;
    let dead = "core.outbox WHERE status = 'failed' AND jsonb_array_length(failure_history) = 5";
    eventually("it has been tried five times", async || desk.count(dead).await == 1).await;
    assert_eq!(desk.pointers("shop").await, [1, 1]);
    assert_eq!(desk.count("worlds.rule_overlays").await, 0);

    desk.execute("GRANT INSERT ON worlds.rule_candidate_outcomes TO writ_worlds").await;
    let event = "core.outbox WHERE event_type = 'rule_candidate_published'";
    let event_id = desk.select(&format!("SELECT id FROM {event}")).await;
    let event_id = event_id.as_str().unwrap();
    let replay = format!("outbox replay {event_id}");
    desk.run(&replay).await;
    assert_eq!(outcome(&desk, &id).await["status"], "accepted");
    system.settled().await;

    let events = desk.count("core.outbox").await;
    for forget in ["", "TRUNCATE core.event_handled;"] {
        let reopen = "UPDATE core.outbox SET status = 'failed', delivered_at = NULL";
        desk.execute(&format!("{forget} {reopen} WHERE id = '{event_id}'")).await;
        desk.run(&replay).await;
        system.settled().await;
        assert_eq!(desk.count(&format!("{event} AND status = 'delivered'")).await, 1);
        assert_eq!(desk.count("core.outbox").await, events);
        assert_eq!(desk.count("worlds.rule_candidate_outcomes").await, 1);
        assert_eq!(desk.pointers("shop").await, [2, 1]);
    }
}

#[tokio::test]
async fn a_world_with_a_long_history_still_takes_candidates() {
    let system = System::start().await;
    let desk = Desk::of(&system);
    let _uploader = system.uploader().started().await;
    let worlds = writ_worlds::Worlds::new(desk.owner.clone(), "ann");
    for limit in 0..=writ_contracts::platform::MAX_LINEAGE as u32 {
        desk.save(1000 + limit);
        let source = writ_compiler::WorldSource::read(&desk.cli.path("shop")).unwrap();
        worlds.publish(&source).await.unwrap();
    }
    system.release("shop", &source("shop", 100)).await;
    system.settled().await;
    let shown = outcome(&desk, &propose(&desk, UNLUCKY, "").await).await;
    assert_eq!(shown["status"], "accepted", "{shown}");
}

#[tokio::test]
async fn a_bundle_that_holds_a_candidate_is_repaired_from_the_store_alone() {
    let system = System::start().await;
    let desk = Desk::of(&system);
    let _uploader = system.uploader().started().await;
    system.release("shop", &source("shop", 100)).await;
    outcome(&desk, &propose(&desk, UNLUCKY, "").await).await;

    desk.execute("DELETE FROM core.object_store WHERE key LIKE 'modules/%'").await;
    desk.run("store repair").await;
    assert_eq!(desk.run("store verify").await["ok"], true);
}

#[tokio::test]
async fn an_uploader_signs_candidates_when_it_is_told_to() {
    let system = System::start().await;
    let desk = Desk::of(&system);
    desk.save(100);
    let _uploader = desk.uploader("shop").with("with-candidates", true).started().await;
    propose(&desk, UNLUCKY, "").await;
    desk.until_pointers("shop", [2, 2]).await;
}
