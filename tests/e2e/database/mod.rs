//! Postgres as it is run: behind the URLs that psql takes, over TLS, switched over, and set up in
//! other ways than its defaults.

mod settings;
mod switchover;
mod tls;
mod urls;

use std::sync::Arc;

use sqlx::{AssertSqlSafe, Executor};
use writ_testkit::{TestDb, TestPostgres, eventually, postgres_program};

use crate::harness::{Cli, Run};

/// A server of a test's own, with a migrated database, and a client whose home folder is empty.
struct Server {
    postgres: Arc<TestPostgres>,
    db: TestDb,
    cli: Cli,
}

impl Server {
    async fn start() -> Self {
        let (postgres, cli) = (TestPostgres::new().await, Cli::new());
        let cli = cli.with("HOME", cli.path("").display());
        Self { db: postgres.database().await, postgres, cli }
    }

    async fn execute(&self, sql: &str) {
        self.db.owner_pool().execute(AssertSqlSafe(sql.to_owned())).await.expect(sql);
    }

    /// The server writes its own files, since it may run as another user.
    async fn write(&self, name: &str, text: &str) {
        let lines = format!("SELECT string_to_table('{text}', chr(10))");
        self.execute(&format!("COPY ({lines}) TO PROGRAM 'umask 077; cat > {name}'")).await;
    }

    /// Reads its settings and files again. A new session gets the marker only after all of them.
    async fn reload(&self) {
        let marker = rand::random_range(5000..1_000_000).to_string();
        self.execute(&format!("ALTER SYSTEM SET log_parameter_max_length = {marker}")).await;
        self.execute("SELECT pg_reload_conf()").await;
        let shown = "SELECT setting FROM pg_settings WHERE name = 'log_parameter_max_length'";
        eventually("Postgres has reloaded", async || {
            let setting =
                sqlx::query_scalar::<_, String>(shown).fetch_one(&self.db.owner_pool()).await;
            setting.is_ok_and(|setting| setting == marker)
        })
        .await;
    }

    fn password(&self) -> String {
        let url = self.db.url();
        url.split([':', '@']).nth(2).unwrap().to_owned()
    }

    /// `Err` has what `writ` said.
    async fn writ(&self, url: &str, variables: &[(&str, &str)]) -> Result<(), String> {
        let cli = self.cli.with("database-url", url);
        let cli = variables.iter().fold(cli, |cli, (name, value)| cli.with(name, value));
        let run = cli.run(&["keys", "create", "--all-orgs"]).await;
        assert!(!run.stderr.contains(&self.password()), "{run:?}");
        if run.code == 0 { Ok(()) } else { Err(run.stderr) }
    }

    /// Writ and psql must both take the URL or, where a message is given, both refuse it.
    async fn agree(&self, url: &str, variables: &[(&str, &str)], refusal: Option<&str>) {
        let mut psql = postgres_program("psql");
        psql.args(["--no-psqlrc", "--no-password", "--command=SELECT 1", "--dbname", url]);
        psql.current_dir(self.cli.path("")).env("HOME", self.cli.path(""));
        psql.envs(variables.iter().copied());
        let (psql, writ) = tokio::join!(Run::of(psql, b""), self.writ(url, variables));
        assert_eq!(psql.code == 0, refusal.is_none(), "psql on {url} {variables:?}: {psql:?}");
        match refusal {
            None => assert_eq!(writ, Ok(()), "{url} {variables:?}"),
            Some(refusal) => assert_refused(writ, refusal),
        }
    }
}

#[track_caller]
fn assert_refused(outcome: Result<(), String>, expected: &str) {
    let said = outcome.expect_err(expected);
    assert!(said.contains(expected), "wanted {expected:?} in: {said}");
}
