//! A change costs the same however long its world's history is. Costs are counted in rows.

use sqlx::{Connection, Executor, PgConnection};
use writ_testkit::{eventually, seed_versions};

use super::desk::{Desk, SHOP, source};
use crate::harness::System;

const VERSIONS: u32 = 10_000;

/// Those that grow with a world's history, or with that of the keys.
const TABLES: &str = "'{worlds.versions, worlds.approvals, worlds.revocations, worlds.history,
    platform.module_routing, platform.approvals, platform.revocations, platform.routing_changes,
    platform.sensitive_marks, platform.api_keys, core.object_store}'::regclass[]";

/// What the triggers would have written, and the bundles and keys of those years.
const THE_REST: &str = "
    INSERT INTO platform.routing_changes SELECT 'acme', 'shop', generate_series(2, 10000), 1;
    INSERT INTO platform.sensitive_marks SELECT 'acme', 'shop', generate_series(2, 10000), '{}';
    INSERT INTO core.object_store (key, bytes) SELECT 'old/' || n, '' FROM generate_series(1, 10000) n;
    INSERT INTO platform.api_keys (id, key_hash, name, allow_pin, created_by, revoked_at)
    SELECT n, sha256(int4send(n)), '', false, '', now() FROM generate_series(1, 10000) n";

async fn make_every_change(desk: &Desk, domain: &str, limit: u32) {
    let world = format!("acme/{domain}");
    let mut newest = Default::default();
    for limit in [limit, limit + 1] {
        desk.cli.write("next/world.yaml", source(domain, limit));
        let version = desk.run("publish next --wait").await["version"].clone();
        desk.run(&format!("approve {world} {version}")).await;
        newest = desk.run(&format!("activate {world} {version} --wait")).await;
    }
    let (version, activation) = (&newest["version"], &newest["activation"]);
    // The second is a retry, which must find out what the first did.
    for _ in 0..2 {
        let back =
            desk.run(&format!("rollback {world} --expect-activation {activation} --wait")).await;
        assert_eq!(back["version"], version.as_u64().unwrap() - 1);
    }
    desk.run(&format!("revoke {world} {version} --wait")).await;
    let key = desk.run("keys create --org other").await;
    desk.run(&format!("keys revoke {} --wait", key["id"].as_str().unwrap())).await;
}

/// The daemons keep the plans that they made while the tables were small.
async fn no_change_reads_the_history(statistics: &str) {
    let mut system = System::start().await;
    let desk = Desk::of(&system);
    desk.execute(&format!(
        "DO $$ DECLARE name regclass; BEGIN FOREACH name IN ARRAY {TABLES} LOOP
             EXECUTE format('ALTER TABLE %s SET (autovacuum_enabled = false)', name);
         END LOOP; END $$"
    ))
    .await;
    let mut pod = system.pod().started().await;
    system.release("shop", &source("shop", 10)).await;
    desk.execute(statistics).await;
    for limit in [10, 20, 30] {
        make_every_change(&desk, "young", limit).await;
    }

    // With no triggers, neither the seeding nor the pod reads what is seeded.
    let mut owner = PgConnection::connect(&desk.url).await.unwrap();
    owner.execute("SET session_replication_role = replica").await.unwrap();
    seed_versions(&mut owner, "acme", "shop", VERSIONS).await.unwrap();
    owner.execute(THE_REST).await.unwrap();
    owner.close().await.unwrap();
    make_every_change(&desk, "shop", 20).await;

    // A session has reported its reads by the time that it ends.
    system.settled().await;
    for daemon in [&mut pod, &mut system.relay, &mut system.projector] {
        daemon.stop().await;
    }
    let sessions = "pg_stat_activity WHERE datname = current_database() AND application_name <> ''";
    eventually("their sessions have ended", async || desk.count(sessions).await == 0).await;
    let read = desk
        .select(&format!(
            "SELECT jsonb_object_agg(relid::regclass, seq_tup_read + (
                 SELECT sum(idx_tup_read) FROM pg_stat_user_indexes i WHERE i.relid = t.relid))
             FROM pg_stat_user_tables t WHERE relid = ANY({TABLES})"
        ))
        .await;
    println!("{read}");
    for (table, rows) in read.as_object().unwrap() {
        assert!(rows.as_u64().unwrap() < desk.count(table).await / 2, "{table}: {read}");
    }
}

#[tokio::test]
async fn no_change_reads_the_history_of_10_000_versions_with_no_statistics() {
    no_change_reads_the_history("SELECT").await;
}

#[tokio::test]
async fn no_change_reads_the_history_of_10_000_versions_with_stale_statistics() {
    no_change_reads_the_history("ANALYZE").await;
}

#[tokio::test]
async fn a_resync_holds_the_change_lock_for_a_few_versions_at_a_time() {
    let system = System::start().await;
    let desk = Desk::of(&system);
    system.release("shop", &source("shop", 10)).await;
    let last_change = async || {
        desk.select("SELECT last_change FROM platform.change_counter").await.as_u64().unwrap()
    };
    let before = last_change().await;
    seed_versions(&mut desk.owner.acquire().await.unwrap(), "acme", "shop", 500).await.unwrap();
    assert_eq!(last_change().await, before + 1, "a transaction writes the counter once");

    desk.execute("TRUNCATE platform.module_routing, platform.approvals, platform.revocations")
        .await;
    let _uploader = system.uploader().started().await;
    desk.run(&format!("resync {SHOP}")).await;
    system.settled().await;
    for (table, rows) in [("module_routing", 500), ("approvals", 500), ("revocations", 50)] {
        assert_eq!(desk.count(&format!("platform.{table}")).await, rows);
    }
    let largest = "SELECT count(*) FROM platform.module_routing GROUP BY xmin::text
                   ORDER BY 1 DESC LIMIT 1";
    assert!(desk.select(largest).await.as_u64().unwrap() <= 10);
}
