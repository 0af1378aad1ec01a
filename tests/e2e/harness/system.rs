//! A database with the relay and the projector on it. Tests add the pods and uploaders they need.

use serde_json::Value;
use writ_testkit::{TestDb, eventually};

use super::{Cli, Daemon};

pub struct System {
    pub relay: Daemon,
    pub projector: Daemon,
    /// Set up with the database, an approver key and an API key.
    pub cli: Cli,
    /// For all orgs, and it may pin.
    pub api_key: String,
    /// Of the approver key.
    pub public_key: String,
    pub db: TestDb,
}

impl System {
    pub async fn start() -> Self {
        Self::start_on(TestDb::new().await, &[]).await
    }

    /// `settings` go to the relay and the projector.
    pub async fn start_on(db: TestDb, settings: &[(&str, &str)]) -> Self {
        let [mut relay, mut projector] = ["outbox-relay", "platform-projector"].map(|program| {
            let mut daemon = Daemon::new(program, &db.url());
            settings.iter().for_each(|(setting, value)| daemon.set(setting, value));
            daemon.spawn();
            daemon
        });
        let cli = Cli::new().with("database-url", db.url()).with("actor", "tester");
        let text = |value: &Value| value.as_str().unwrap().to_owned();
        let public_key =
            text(&cli.json(&["approver", "keygen", "approver.key"]).await["public_key"]);
        let api_key =
            text(&cli.json(&["keys", "create", "--all-orgs", "--allow-pin"]).await["key"]);
        let cli = cli.with("approver-key", cli.path("approver.key").display());
        let cli = cli.with("api-key", &api_key);
        relay.until_ready().await;
        projector.until_ready().await;
        Self { relay, projector, cli, api_key, public_key, db }
    }

    /// A pod that trusts the approver key, not yet started.
    pub fn pod(&self) -> Daemon {
        Daemon::new("api-pod", &self.db.url()).with("trusted-keys", &self.public_key)
    }

    /// An uploader with no folders and no key, not yet started.
    pub fn uploader(&self) -> Daemon {
        Daemon::new("world-agent-uploader", &self.db.url())
    }

    /// Saves `source` as `FOLDER/world.yaml` and puts it in force on all pods.
    pub async fn release(&self, folder: &str, source: &str) -> Value {
        self.cli.write(&format!("{folder}/world.yaml"), source);
        self.cli.json(&["publish", folder, "--approve", "--activate", "--wait"]).await
    }

    /// Waits until every event has been handled.
    pub async fn settled(&self) {
        let pool = self.db.owner_pool();
        let unfinished =
            "SELECT count(*) FROM core.outbox WHERE status IN ('pending', 'in_flight')";
        eventually("the outbox is drained", async || {
            sqlx::query_scalar::<_, i64>(unfinished).fetch_one(&pool).await.unwrap() == 0
        })
        .await;
    }
}
