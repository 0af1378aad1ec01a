//! The system under test: nine daemons and Postgres, each with a proxy of its own.

mod database;
mod node;

use std::cell::Cell;
use std::time::Duration;

use rand::SeedableRng;
use rand::rngs::StdRng;
use serde_json::Value;
use writ_testkit::DEADLINE;

pub use self::database::Database;
pub use self::node::{Link, Node, PODS, PROJECTORS, RELAYS, UPLOADERS};
use crate::harness::{Cli, Client};
use crate::history::{Recorder, Setup};
use crate::load::{Progress, WATCHED};
use crate::run::Scenario;

pub const LEASE: Duration = Duration::from_secs(2);

/// Short periods, so that half a minute holds many of each. A daemon ignores what is not its own.
const SETTINGS: [(&str, &str); 8] = [
    ("outbox-poll", "1s"),
    ("listener-ping", "2s"),
    ("retry-delay", "200ms"),
    ("publisher-lease", "3s"),
    ("task-lease", "3s"),
    ("cluster-window", "5s"),
    ("cluster-threshold", "1"),
    // Fewer than are in use, so that pods go on reading their disks.
    ("module-cache", "10"),
];

pub struct Rig {
    pub setup: Setup,
    /// How long the system gets for each step of settling.
    pub patience: Duration,
    /// After this an operator kills a command. Half of it is enough to wait out a pod's lease.
    pub operators_patience: Cell<Duration>,
    pub recorder: Recorder,
    pub nodes: Vec<Node>,
    /// One for each pod.
    pub clients: Vec<Client>,
    /// The operators' `writ`, and their way to Postgres.
    pub cli: Cli,
    pub cli_link: Link,
    /// The same `writ`, past every faulty proxy.
    pub inspector: Cli,
    pub progress: Progress,
    pub database: Database,
}

impl Rig {
    pub async fn start(scenario: &Scenario<'_>) -> Self {
        let Scenario { seed, soak, .. } = *scenario;
        let setup = Setup {
            seed,
            soak,
            lease_seconds: LEASE.as_secs_f64(),
            durable_pod: 1,
            serve_stale_pod: seed.is_multiple_of(3).then_some(2),
        };
        let database = Database::start().await;
        let inspector = Cli::new().with("database-url", database.direct_url());
        inspector.json(&["migrate"]).await;
        if let Some(sql) = scenario.broken.and_then(|mechanism| mechanism.sql()) {
            database.execute(sql).await.unwrap();
        }

        let text = |value: &Value| value.as_str().unwrap().to_owned();
        let signer = text(&inspector.json(&["approver", "keygen", "key"]).await["public_key"]);
        let key =
            text(&inspector.json(&["keys", "create", "--all-orgs", "--allow-pin"]).await["key"]);
        let mut inspector = inspector.with("approver-key", inspector.path("key").display());
        let mut settings = Vec::from(SETTINGS.map(|(name, value)| (name, value.to_owned())));
        settings.extend([
            ("lease", format!("{LEASE:?}")),
            ("trusted-keys", signer),
            ("approver-key", inspector.path("key").display().to_string()),
            ("world", inspector.path(WATCHED.domain).display().to_string()),
        ]);
        // A soak ends with a resync of a thousand versions, which needs the usual time.
        if !soak {
            settings.extend([("handler-timeout", "4s".into()), ("claim-timeout", "5s".into())]);
        }
        if let Some((variable, value)) = scenario.broken.map(|mechanism| mechanism.switch()) {
            inspector = inspector.with(variable, &value);
            settings.push((variable, value));
        }
        let progress = Progress::default();
        progress.write_source(&inspector, WATCHED, WATCHED.domain);

        let nodes = Node::start_all(&database, &setup, &settings).await;
        let clients = PODS.map(|pod| Client::new(nodes[pod].grpc, &key)).collect();
        let cli_link = Link::to(database.link.proxy.address()).await;
        let cli = inspector.with("database-url", database.url("writ_operator", &cli_link));
        let recorder = Recorder::new();
        // A broken system may never settle.
        let patience = if scenario.broken.is_some() { DEADLINE / 6 } else { DEADLINE };
        Self {
            setup,
            patience,
            operators_patience: Cell::new(4 * LEASE),
            recorder,
            nodes,
            clients,
            cli,
            cli_link,
            inspector,
            progress,
            database,
        }
    }

    /// Random numbers that depend only on the seed and on who draws them.
    pub fn dice(&self, user: &str) -> StdRng {
        let seed = user
            .bytes()
            .fold(self.setup.seed, |seed, byte| seed.wrapping_mul(257).wrapping_add(byte.into()));
        StdRng::seed_from_u64(seed)
    }
}
