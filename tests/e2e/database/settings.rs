//! A server whose settings are not Postgres's defaults.

use futures::future::join_all;
use sqlx::Executor;

use super::Server;
use crate::harness::Cli;
use crate::pods::fixture::source;

async fn postgres_check(cli: &Cli, flags: &[&str]) -> String {
    let report = cli.run(&[&["doctor", "--json"], flags].concat()).await.json();
    let mut checks = report["checks"].as_array().unwrap().iter();
    checks
        .find(|check| check["name"] == "postgres")
        .unwrap_or_else(|| panic!("{report}"))
        .to_string()
}

#[tokio::test]
async fn commands_run_side_by_side_whatever_the_default_isolation() {
    for isolation in ["repeatable read", "serializable"] {
        let server = Server::start().await;
        let set = format!("SET default_transaction_isolation = '{isolation}'");
        server.execute(&format!("ALTER DATABASE {} {set}", server.db.name())).await;
        let cli = server.cli.with("database-url", server.db.url()).with("approver-key", "key");
        cli.json(&["approver", "keygen", "key"]).await;
        let work = async |edition| {
            let folder = format!("edition-{edition}");
            cli.write(&format!("{folder}/world.yaml"), source("acme/doors", edition));
            cli.json(&["publish", &folder, "--approve", "--activate"]).await;
            cli.json(&["keys", "create", "--all-orgs"]).await;
        };
        join_all((1..=8).map(work)).await;
        assert_eq!(cli.json(&["versions", "acme/doors"]).await["activation"], 8);

        assert!(!postgres_check(&cli, &[]).await.contains("isolation"));
        let pooled = postgres_check(&cli.with("listen-url", server.db.url()), &[]).await;
        assert!(pooled.contains(&format!("the default isolation is {isolation}")), "{pooled}");
    }
}

#[tokio::test]
async fn the_doctor_warns_of_early_commits_another_encoding_and_a_long_transaction() {
    let server = Server::start().await;
    let (cli, name) = (server.cli.with("database-url", server.db.url()), server.db.name());
    let says = async |cli: &Cli, flags: &[&str], expected: &str| {
        let check = postgres_check(cli, flags).await;
        assert!(check.contains(expected), "wanted {expected:?} in: {check}");
    };
    says(&cli, &[], r#""status":"ok"}"#).await;

    let mut idle = server.db.owner_pool().begin().await.unwrap();
    idle.execute("SELECT pg_current_xact_id()").await.unwrap();
    assert!(!postgres_check(&cli, &[]).await.contains("vacuum"));
    says(&cli, &["--max-transaction=0s"], "has held back vacuum for").await;
    // An operator may not see when another login's transaction began, only how many came after.
    server.execute("CREATE ROLE ana LOGIN PASSWORD 'pw' IN ROLE writ_operator").await;
    let busy =
        "DO $$ BEGIN FOR i IN 1..21000 LOOP PERFORM pg_current_xact_id(); COMMIT; END LOOP; END $$";
    server.execute(busy).await;
    let operator = cli.with("database-url", format!("{}?user=ana&password=pw", server.db.url()));
    says(&operator, &[], "has held back vacuum for 21,0").await;
    idle.rollback().await.unwrap();

    server.execute("ALTER ROLE writ_api SET synchronous_commit = off").await;
    says(&cli, &[], "synchronous_commit is off for writ_api").await;
    server.execute(&format!("ALTER DATABASE {name} SET synchronous_commit = off")).await;
    says(&cli, &[], &format!("ALTER DATABASE {name} SET synchronous_commit = on")).await;

    server.execute("CREATE DATABASE western ENCODING 'LATIN1' TEMPLATE template0").await;
    let western = cli.with("database-url", server.postgres.url("western"));
    western.json(&["migrate"]).await;
    says(&western, &[], "the encoding is LATIN1").await;
}
