//! Migrations need no superuser, and nor does anything that runs on what they made.

use std::sync::Arc;

use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};
use writ_migrations::SCHEMA_VERSION;
use writ_testkit::{TestPostgres, eventually, postgres_program};

use crate::harness::{Cli, Daemon, Run, repository};

#[tokio::test]
async fn a_plain_owner_migrates_twice_and_from_two_processes_and_each_daemon_has_its_own_login() {
    let (postgres, mut admin) = managed_server().await;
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

/// A server with none of Writ's roles, where `keeper` may create roles and owns the database `writ`.
async fn managed_server() -> (Arc<TestPostgres>, PgConnection) {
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
    (postgres, admin)
}

#[tokio::test]
async fn a_second_owner_on_one_server_is_told_the_grant_that_lets_it_migrate() {
    let (postgres, mut admin) = managed_server().await;
    let url =
        |login: &str, name: &str| format!("postgres://{login}:test@{}/{name}", postgres.address());
    Cli::new().with("database-url", url("keeper", "writ")).json(&["migrate"]).await;
    let version = sqlx::query_scalar::<_, i32>("SELECT current_setting('server_version_num')::int");
    // Before Postgres 16, CREATEROLE is enough to take any role.
    let right =
        if version.fetch_one(&mut admin).await.unwrap() < 160_000 { "" } else { "CREATEROLE" };
    let create = format!("CREATE ROLE \"Second\" LOGIN {right} PASSWORD 'test'");
    admin.execute(AssertSqlSafe(create)).await.unwrap();
    admin.execute("CREATE DATABASE staging OWNER \"Second\"").await.unwrap();

    let second = Cli::new().with("database-url", url("Second", "staging"));
    let refusal = second.json_with_exit(1, &["migrate"]).await;
    let message = refusal["error"]["message"].as_str().unwrap();
    assert!(message.contains("REVOKE CONNECT") && !message.contains("create roles"), "{message}");
    assert_eq!(message.contains("as keeper or"), !right.is_empty(), "{message}");
    let mut keeper = PgConnection::connect(&url("keeper", "writ")).await.unwrap();
    keeper.execute(AssertSqlSafe(message.split_once("run: ").unwrap().1.to_owned())).await.unwrap();

    assert_eq!(second.json(&["migrate"]).await["schema_version"], SCHEMA_VERSION);
    second.json(&["publish", repository("examples/payments").to_str().unwrap()]).await;
    let mut owner = PgConnection::connect(&url("Second", "staging")).await.unwrap();
    owner.execute("GRANT writ_api TO keeper").await.unwrap();
}

#[tokio::test]
async fn a_dump_is_restored_on_a_new_server_with_no_superuser() {
    let ((old, _), (new, _)) = tokio::join!(managed_server(), managed_server());
    let [from, to] = [&old, &new].map(|it| format!("postgres://keeper:test@{}/writ", it.address()));
    let cli = Cli::new().with("database-url", &from);
    cli.json(&["migrate"]).await;
    cli.json(&["publish", repository("examples/payments").to_str().unwrap()]).await;
    let run = async |program: &str, args: &[&str]| {
        let mut command = postgres_program(program);
        command.args(args).current_dir(cli.path(""));
        let run = Run::of(command, b"").await;
        assert_eq!((run.code, &*run.stderr), (0, ""), "{program}");
    };
    run("pg_dump", &["--format=custom", "--file=writ.dump", &from]).await;

    let restored = cli.with("database-url", &to);
    restored.json(&["migrate", "--roles-only"]).await;
    run("pg_restore", &["--exit-on-error", "--dbname", &to, "writ.dump"]).await;
    restored.json(&["restored"]).await;

    let listed = restored.json(&["versions", "acme/payments"]).await;
    assert_eq!(listed["versions"], cli.json(&["versions", "acme/payments"]).await["versions"]);
    let report = restored.run(&["doctor"]).await.stdout;
    assert!(
        report.contains("as the migrations made them") && !report.contains("not as"),
        "{report}"
    );
}
