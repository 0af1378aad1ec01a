//! A running system with one small world, and ways to ask it.

use std::net::SocketAddr;

use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, Executor, Postgres, Transaction};
use writ_testkit::{TestDb, eventually};

use crate::harness::{Daemon, Reply, System, request};

pub const WORLD: &str = "acme/shop";

/// `pay` is RED above `limit`, and only `verify` reads what is sensitive.
pub fn source(limit: u32) -> String {
    format!(
        r#"
org: acme
domain: shop
context:
  amount: int
  share: {{type: int, default: 1}}
  card: {{type: object, optional: true, fields: {{brand: string, pin: {{type: string, sensitive: true}}}}}}
  iban: {{type: string, optional: true, sensitive: true}}
actions:
  pay:
    default: GREEN
    rules:
      - {{id: too-much, when: context.amount > {limit}, outcome: RED, reason: Over the limit.}}
      - {{id: ratio, when: context.amount / context.share < 0, outcome: RED}}
  verify:
    default: GREEN
    rules:
      - id: foreign
        when: has(context.iban) && int(context.iban) > 0
        outcome: RED
      - id: echo
        tier: T1
        when: has(context.iban) && context.amount == 1
        outcome: YELLOW
        outputs: {{account: context.iban}}
"#
    )
}

pub struct Shop {
    pub pod: Daemon,
    pub system: System,
}

/// Asks one pod over HTTP.
#[derive(Clone)]
pub struct Caller {
    address: SocketAddr,
    authorization: String,
}

impl Shop {
    /// With a limit of 100 in force. `settings` go to each daemon.
    pub async fn open(settings: &[(&str, &str)]) -> Self {
        let system = System::start_on(TestDb::new().await, settings).await;
        let mut pod = system.pod();
        settings.iter().for_each(|(setting, value)| pod.set(setting, value));
        pod.start().await;
        system.release("shop", &source(100)).await;
        Self { pod, system }
    }

    pub fn caller(&self) -> Caller {
        Caller { address: self.pod.http, authorization: format!("Bearer {}", self.system.api_key) }
    }

    /// Runs a command whose words hold no spaces.
    pub async fn json(&self, line: &str) -> Value {
        self.json_with_exit(0, line).await
    }

    pub async fn json_with_exit(&self, code: i32, line: &str) -> Value {
        self.system.cli.json_with_exit(code, &line.split(' ').collect::<Vec<_>>()).await
    }

    pub async fn text(&self, line: &str) -> String {
        self.system.cli.text(&line.split(' ').collect::<Vec<_>>()).await
    }

    /// Publishes a version without approving it.
    pub async fn publish(&self, source: &str) -> u64 {
        self.system.cli.write("shop/world.yaml", source);
        self.json("publish shop").await["version"].as_u64().unwrap()
    }

    pub async fn exported(&self, flags: &str) -> Vec<Value> {
        let lines = self.text(format!("audit export {flags}").trim_end()).await;
        lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    pub async fn execute(&self, statement: &str) {
        self.system.db.owner_pool().execute(AssertSqlSafe(statement.to_owned())).await.unwrap();
    }

    pub async fn until_logged(&self, records: i64) {
        let pool = self.system.db.owner_pool();
        let sum = "SELECT sum(decisions + refusals)::bigint FROM platform.decision_log";
        eventually(&format!("{records} records are logged"), async || {
            sqlx::query_scalar::<_, i64>(sum).fetch_one(&pool).await.unwrap() == records
        })
        .await;
    }

    /// Until it is dropped, `SHARE` holds up the log's writers and `ACCESS EXCLUSIVE` its readers too.
    pub async fn lock_log(&self, mode: &str) -> Transaction<'static, Postgres> {
        let mut tx = self.system.db.owner_pool().begin().await.unwrap();
        tx.execute(AssertSqlSafe(format!("LOCK platform.decision_log IN {mode} MODE")))
            .await
            .unwrap();
        tx
    }
}

pub fn question(action: &str, context: Value) -> Value {
    json!({"org": "acme", "domain": "shop", "action": action, "context": context})
}

pub fn id_of(decision: &Value) -> String {
    decision["metadata"]["decision_id"].as_str().unwrap_or_else(|| panic!("{decision}")).to_owned()
}

impl Caller {
    /// `None` if nothing answers.
    pub async fn send(&self, method: &str, path: &str, body: Vec<u8>) -> Option<Reply> {
        let headers = [
            ("authorization", &*self.authorization),
            ("content-type", "application/json"),
            // Sampled, so that a pod that exports traces gives each decision a span.
            ("traceparent", "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"),
        ];
        request(method, self.address, path, &headers, body).await
    }

    pub async fn try_decide(&self, question: &Value) -> Option<Reply> {
        self.send("POST", "/v1/decide", question.to_string().into()).await
    }

    pub async fn decide(&self, question: &Value) -> Value {
        let reply = self.try_decide(question).await.unwrap();
        assert_eq!(reply.status, 200, "{reply:?}");
        reply.json()
    }

    /// One batch of payments. Returns the decisions' ids.
    pub async fn pay(&self, amounts: impl Iterator<Item = u32>) -> Vec<String> {
        let requests: Vec<_> =
            amounts.map(|amount| question("pay", json!({"amount": amount}))).collect();
        let body = json!({"requests": requests}).to_string();
        let reply = self.send("POST", "/v1/decide/batch", body.into()).await.unwrap().json();
        reply["results"]
            .as_array()
            .unwrap()
            .iter()
            .map(|result| id_of(&result["decision"]))
            .collect()
    }
}
