//! A database and an operator's CLI, with no daemon unless a test starts one.

use serde_json::Value;
use sqlx::{AssertSqlSafe, PgPool};
use writ_testkit::{TestDb, eventually};

use crate::harness::{Cli, Daemon, System};

pub const SHOP: &str = "acme/shop";

/// A world whose action `pay` is RED above `limit`. Each rule has a reason and a test.
pub fn source(domain: &str, limit: u32) -> String {
    format!(
        "org: acme
domain: {domain}
context: {{amount: int}}
tests:
  - {{name: a small payment, action: pay, context: {{amount: 1}}, expect: {{status: GREEN}}}}
  - {{name: a huge one, action: pay, context: {{amount: 999999}}, expect: {{status: RED, rule: limit}}}}
actions:
  refund: {{default: GREEN, rules: []}}
  pay:
    default: GREEN
    rules:
      - {{id: limit, when: context.amount > {limit}, outcome: RED, reason: Too much.}}
"
    )
}

pub struct Desk {
    pub cli: Cli,
    pub public_key: String,
    pub url: String,
    pub owner: PgPool,
    _db: Option<TestDb>,
}

impl Desk {
    pub async fn new() -> Self {
        let db = TestDb::new().await;
        let cli = Cli::new().with("database-url", db.url()).with("actor", "tester");
        let made = cli.json(&["approver", "keygen", "approver.key"]).await;
        Self {
            cli: cli.with("approver-key", cli.path("approver.key").display()),
            public_key: made["public_key"].as_str().unwrap().to_owned(),
            url: db.url(),
            owner: db.owner_pool(),
            _db: Some(db),
        }
    }

    pub fn of(system: &System) -> Self {
        let System { cli, public_key, db, .. } = system;
        let (cli, public_key) = (cli.clone(), public_key.clone());
        Self { cli, public_key, url: db.url(), owner: db.owner_pool(), _db: None }
    }

    /// Runs a command, given as words with spaces between, that must succeed.
    pub async fn run(&self, line: &str) -> Value {
        self.cli.json(&line.split(' ').collect::<Vec<_>>()).await
    }

    pub async fn text(&self, line: &str) -> String {
        self.cli.text(&line.split(' ').collect::<Vec<_>>()).await
    }

    /// Runs a command that must fail with this `kind` of error.
    pub async fn refused(&self, line: &str, kind: &str) -> Value {
        let failure = self.cli.json_with_exit(1, &line.split(' ').collect::<Vec<_>>()).await;
        assert_eq!(failure["error"]["kind"], kind, "writ {line}: {failure}");
        failure
    }

    pub fn save(&self, limit: u32) {
        self.cli.write("shop/world.yaml", source("shop", limit));
    }

    /// Saves the shop with this limit, and publishes, approves and activates it.
    pub async fn release(&self, limit: u32) -> Value {
        self.save(limit);
        self.run("publish shop --approve --activate").await
    }

    pub async fn execute(&self, sql: &str) {
        sqlx::raw_sql(AssertSqlSafe(sql)).execute(&self.owner).await.expect(sql);
    }

    /// The value of an SQL expression or subquery.
    pub async fn select(&self, what: &str) -> Value {
        let sql = format!("SELECT coalesce(to_jsonb(({what})), 'null')");
        sqlx::query_scalar(AssertSqlSafe(sql)).fetch_one(&self.owner).await.expect(what)
    }

    pub async fn count(&self, rows: &str) -> u64 {
        self.select(&format!("SELECT count(*) FROM {rows}")).await.as_u64().unwrap()
    }

    /// The newest and the active version of one of acme's domains; 0 for none.
    pub async fn pointers(&self, domain: &str) -> [u64; 2] {
        let select = "SELECT ARRAY[newest_version, active_version] FROM worlds.worlds";
        let found = self.select(&format!("{select} WHERE domain = '{domain}'")).await;
        [0, 1].map(|index| found[index].as_u64().unwrap_or(0))
    }

    pub async fn until_pointers(&self, domain: &str, expected: [u64; 2]) {
        let what = format!("the newest and active versions of {domain} are {expected:?}");
        eventually(&what, async || self.pointers(domain).await == expected).await;
    }

    /// An uploader with the approver key that watches `folder`, not yet started.
    pub fn uploader(&self, folder: &str) -> Daemon {
        Daemon::new("world-agent-uploader", &self.url)
            .with("world", self.cli.path(folder).display())
            .with("approver-key", self.cli.path("approver.key").display())
            .with("poll-interval", "10ms")
    }

    /// The status that `pod` gives a payment of `amount` in the shop.
    pub async fn pay(&self, pod: &Daemon, amount: u32) -> Value {
        let (at, context) = (pod.grpc, format!("{{\"amount\":{amount}}}"));
        let ask = format!("decide {SHOP} pay --context {context} --endpoint {at}");
        self.run(&ask).await["status"].clone()
    }
}

/// A field of each object in a list.
pub fn each(list: &Value, field: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}

pub async fn until_logged(daemon: &Daemon, text: &str, times: usize) {
    let what = format!("{text:?} is logged {times} times");
    eventually(&what, async || daemon.log().matches(text).count() >= times).await;
}

pub async fn until_broken(uploader: &Daemon, folders: u32) {
    let broken = async || uploader.metric("writ_uploader_broken_worlds", &[]).await;
    let what = format!("{folders} folders are broken");
    eventually(&what, async || broken().await == Some(folders.into())).await;
}
