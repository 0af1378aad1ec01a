//! The primary changes under daemons that go on running.

use sqlx::{Connection, Executor, PgConnection};
use writ_testkit::{Proxy, TestPostgres, eventually};

use crate::harness::{Daemon, System};
use crate::pods::fixture::{WORLD, open};

/// With the first edition in force, and all of it on `url`.
async fn serving(db: writ_testkit::TestDb, url: &str) -> (System, Daemon) {
    let mut system = System::start_on(db, &[("database-url", url), ("outbox-poll", "200ms")]).await;
    system.cli = system.cli.with("database-url", url);
    let pod = system.pod().with("database-url", url).with("lease", "2s");
    let pod = pod.with("decision-log", "durable").started().await;
    system.release_edition(WORLD, 1).await;
    (system, pod)
}

async fn serves_a_new_release(system: &System, pod: &Daemon) {
    system.client_of(pod).until_outcome(open(WORLD), "edition-1").await;
    system.release_edition(WORLD, 2).await;
    system.client_of(pod).until_outcome(open(WORLD), "edition-2").await;
}

#[tokio::test]
async fn daemons_leave_an_old_primary_that_came_back_as_a_standby_before_the_address_moved() {
    let old = TestPostgres::new().await;
    let (db, address) = (old.database().await, Proxy::to(old.address()).await);
    let url = db.url_through(&address);
    let (system, pod) = serving(db, &url).await;
    let new = old.synchronous_standby().await;

    old.switch_over_to(&new).await;
    for daemon in [&pod, &system.relay, &system.projector] {
        eventually("it has met the standby", async || daemon.log().contains("read-only")).await;
    }
    let waited = system.cli.json_with_exit(1, &["wait", WORLD]).await;
    assert!(waited["error"]["message"].as_str().unwrap().contains("read-only"), "{waited}");
    assert_eq!(system.cli.json(&["versions", WORLD]).await["active_version"], 1, "reading works");
    address.move_to(new.address());

    serves_a_new_release(&system, &pod).await;
}

#[tokio::test]
async fn with_both_servers_in_the_url_no_address_has_to_move() {
    let old = TestPostgres::new().await;
    let (db, new) = (old.database().await, old.synchronous_standby().await);
    let both = format!("{},{}", old.address(), new.address());
    let url = db.url().replace(&old.address().to_string(), &both);
    let (system, pod) = serving(db, &url).await;

    old.switch_over_to(&new).await;

    serves_a_new_release(&system, &pod).await;
}

#[tokio::test]
async fn open_connections_are_dropped_when_their_server_is_made_read_only() {
    let old = TestPostgres::new().await;
    let (db, address) = (old.database().await, Proxy::to(old.address()).await);
    let url = db.url_through(&address);
    let (system, pod) = serving(db, &url).await;
    let new = old.synchronous_standby().await;

    let mut admin = PgConnection::connect(&old.url("postgres")).await.unwrap();
    admin.execute("ALTER SYSTEM SET default_transaction_read_only = on").await.unwrap();
    admin.execute("SELECT pg_reload_conf()").await.unwrap();
    eventually("the pod has lost its lease", async || !pod.is_ready().await).await;
    new.promote().await;
    address.move_to(new.address());

    serves_a_new_release(&system, &pod).await;
}
