//! Migrations need no superuser, and nor does anything that runs on what they made.

use sqlx::{Connection, Executor, PgConnection};
use writ_migrations::SCHEMA_VERSION;
use writ_testkit::{TestPostgres, eventually};

use crate::harness::{Cli, Daemon, repository};

#[tokio::test]
async fn a_plain_owner_migrates_twice_and_from_two_processes_and_each_daemon_has_its_own_login() {
    // A server of its own, since the roles must not exist yet.
    let postgres = TestPostgres::new().await;
    let mut admin = PgConnection::connect(&postgres.url("postgres")).await.unwrap();
    for statement in [
        "DROP DATABASE migrated WITH (FORCE)",
        "DROP ROLE writ_worlds, writ_relay, writ_platform, writ_api, writ_operator",
        "CREATE ROLE keeper LOGIN CREATEROLE PASSWORD 'test'",
        "CREATE DATABASE writ OWNER keeper",
    ] {
        admin.execute(statement).await.unwrap();
    }
    let url = |login: &str| format!("postgres://{login}:test@{}/writ", postgres.address());
    let owner = Cli::new().with("database-url", url("keeper"));

    let (one, other) = tokio::join!(owner.json(&["migrate"]), owner.json(&["migrate"]));
    for outcome in [one, other, owner.json(&["migrate"]).await] {
        assert_eq!(outcome["schema_version"], SCHEMA_VERSION);
    }

    let logins = "CREATE ROLE relay LOGIN PASSWORD 'test' IN ROLE writ_relay;
                  CREATE ROLE ana LOGIN PASSWORD 'test' IN ROLE writ_operator;
                  ALTER ROLE writ_platform LOGIN PASSWORD 'test'";
    admin.execute(logins).await.unwrap();
    let _relay = Daemon::new("outbox-relay", &url("relay")).started().await;
    let _projector = Daemon::new("platform-projector", &url("writ_platform")).started().await;
    let operator = owner.with("database-url", url("ana"));
    let refusal = operator.json_with_exit(1, &["outbox", "partition"]).await;
    assert!(refusal["error"]["message"].as_str().unwrap().contains("owner"), "{refusal}");

    // What a superuser partitions must still belong to the owner, whose functions use it.
    let superuser = owner.with("database-url", postgres.url("writ"));
    assert_eq!(superuser.json(&["outbox", "partition"]).await["changed"], true);
    operator.json(&["publish", repository("examples/payments").to_str().unwrap()]).await;
    eventually("the publication is delivered", async || {
        let stats = operator.json(&["outbox", "stats"]).await;
        ["pending", "in_flight", "failed"].iter().all(|status| stats[status] == 0)
            && stats["delivered"] != 0
    })
    .await;
}
