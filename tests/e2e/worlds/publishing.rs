//! What makes a version, and what does not.

use futures::future::join_all;
use serde_json::json;

use super::desk::{Desk, SHOP, each, source, until_logged};

#[tokio::test]
async fn only_a_change_to_what_runs_makes_a_version() {
    let desk = Desk::new().await;
    desk.save(100);
    let first = desk.run("publish shop").await;
    assert_eq!([&first["org"], &first["domain"]], ["acme", "shop"]);
    assert_eq!((&first["version"], &first["changed"]), (&json!(1), &json!(true)));
    let events = desk.count("core.outbox").await;

    desk.cli.write("elsewhere/world.yaml", source("shop", 100) + "# A comment.\n");
    let again = desk.run("publish elsewhere/world.yaml").await;
    assert_eq!((&again["version"], &again["changed"]), (&json!(1), &json!(false)));
    assert_eq!(again["actions"], first["actions"]);
    assert_eq!(desk.count("core.outbox").await, events);

    desk.save(200);
    let second = desk.run("publish shop").await;
    assert_eq!(second["version"], 2);
    assert_ne!(second["actions"]["pay"], first["actions"]["pay"]);
    assert_eq!(second["actions"]["refund"], first["actions"]["refund"]);
    let changes = desk.text(&format!("diff {SHOP} 1 2")).await;
    assert!(changes.contains("> 100") && changes.contains("> 200"), "{changes}");

    desk.save(100);
    assert_eq!(desk.run("publish shop").await["version"], 3);
    let cards = "core.outbox WHERE event_type = 'worlds.world_model_card.published'";
    let card =
        desk.select(&format!("SELECT payload FROM {cards} ORDER BY occurred_at LIMIT 1")).await;
    assert_eq!(card["actions"]["pay"]["rules_by_tier"], json!({"T1": 0, "T2": 1, "T3": 0}));
    assert_eq!(card["actions"]["pay"]["gates"]["tests_passed"], 2);
    assert_eq!(card["provenance"]["published_by"], "tester");
    assert_eq!(desk.count(cards).await, 3);
}

#[tokio::test]
async fn a_faulty_world_or_a_missing_key_stores_nothing() {
    let desk = Desk::new().await;
    desk.cli
        .write("shop/world.yaml", source("shop", 100).replace("context.amount", "context.amont"));
    let failure = desk.refused("publish shop", "compile").await;
    assert_eq!(failure["diagnostics"][0]["line"], 12);
    desk.save(0);
    desk.refused("publish shop", "tests").await;
    desk.save(100);
    desk.refused("publish shop --approve --approver-key gone.key", "settings").await;

    for table in ["core.object_store", "core.outbox", "worlds.worlds"] {
        assert_eq!(desk.count(table).await, 0, "{table}");
    }
    desk.refused(&format!("versions {SHOP}"), "not_found").await;
}

#[tokio::test]
async fn publishers_that_race_get_one_number_each() {
    let desk = Desk::new().await;
    let race = async |limits: [u32; 4]| {
        let runs = limits.into_iter().enumerate().map(async |(folder, limit)| {
            desk.cli.write(&format!("{folder}/world.yaml"), source("shop", limit));
            desk.run(&format!("publish {folder}")).await["version"].as_u64().unwrap()
        });
        let mut versions = join_all(runs).await;
        versions.sort();
        versions
    };
    assert_eq!(race([10; 4]).await, [1; 4]);
    assert_eq!(race([20, 30, 40, 50]).await, [2, 3, 4, 5]);

    let ids = each(&desk.run(&format!("versions {SHOP}")).await["versions"], "version_id");
    let parents = "SELECT jsonb_agg(parent_id ORDER BY version) FROM worlds.versions";
    assert_eq!(desk.select(parents).await, json!([null, ids[0], ids[1], ids[2], ids[3]]));
}

#[tokio::test]
async fn an_authors_text_stays_text() {
    let desk = Desk::new().await;
    desk.cli.write("shop/world.yaml", source("shop", 100) + "description: \"a\\0b\\e[2J'; --\"\n");
    assert_eq!(desk.run("publish shop").await["changed"], true);
    assert_eq!(desk.run("publish shop").await["changed"], false);
    let report = desk.run("report capabilities shop").await;
    assert_eq!(report["report"]["description"], "a\0b\x1b[2J'; --");
    assert_eq!(desk.run("report capabilities shop").await["report"], report["report"]);

    desk.run(&format!("revoke {SHOP} 1 --reason \x1b[2J")).await;
    assert!(!desk.text(&format!("versions {SHOP}")).await.contains('\x1b'));
}

#[tokio::test]
async fn worlds_past_the_limits_of_the_compiler_do_not_stop_the_uploader() {
    let desk = Desk::new().await;
    let link = |n: u32| format!("  c{n}: '[computed.c{0}, computed.c{0}]'\n", n - 1);
    let doubling = format!(
        "org: acme\ndomain: doubling\ncomputed:\n  c0: '[1]'\n{}\
         actions: {{a: {{rules: [{{id: r, when: size(computed.c40) > 0, outcome: RED}}]}}}}",
        (1..=40).map(link).collect::<String>()
    );
    desk.cli.write("all/doubling/world.yaml", doubling);
    desk.cli.write("all/deep/world.yaml", "[".repeat(100_000));
    desk.cli.write("all/huge/world.yaml", "#".repeat(9 << 20));
    desk.cli.write("all/shop/world.yaml", source("shop", 10));

    let uploader = desk.uploader("all").started().await;
    for limit in ["larger than 64 MiB", "deeper than 80 levels", "larger than 8 MiB"] {
        until_logged(&uploader, limit, 1).await;
    }
    desk.cli.write("all/shop/world.yaml", source("shop", 20));
    desk.until_pointers("shop", [2, 2]).await;
}
