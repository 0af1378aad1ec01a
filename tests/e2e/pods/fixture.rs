//! A world whose answers show which version gave them, and short ways to ask about it.

use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, Executor};
use writ_proto::v1::DecideRequest;
use writ_testkit::{Proxy, eventually};

use crate::harness::{Answer, Client, Daemon, Reply, System, question, request};

pub const WORLD: &str = "acme/doors";

/// The rule of `open` is named after `edition`. `close` is the same in every edition.
pub fn source(world: &str, edition: u64) -> String {
    let (org, domain) = world.split_once('/').unwrap();
    format!(
        "org: {org}
domain: {domain}
context: {{weight: double}}
actions:
  open:
    description: Open the door.
    rules: [{{id: edition-{edition}, when: context.weight > 0.0, outcome: GREEN}}]
  close:
    rules: [{{id: heavy, when: context.weight > 9.0, outcome: RED}}]
"
    )
}

pub fn open(world: &str) -> DecideRequest {
    question(world, "open", json!({"weight": 1}))
}

pub fn close(world: &str) -> DecideRequest {
    DecideRequest { action: "close".into(), ..open(world) }
}

pub fn pinned(version: u64) -> DecideRequest {
    DecideRequest { world_model_version: version, ..open(WORLD) }
}

pub fn open_json() -> Value {
    json!({"org": "acme", "domain": "doors", "action": "open", "context": {"weight": 1}})
}

/// The rule that decided, or the reason for the refusal.
pub fn outcome(answer: &Answer) -> &str {
    match answer {
        Ok(decision) => &decision.metadata.rule_id,
        Err(refused) if refused.reason.is_empty() => &refused.message,
        Err(refused) => &refused.reason,
    }
}

/// GET with no body, else POST.
pub async fn http(pod: &Daemon, key: &str, path: &str, body: impl Into<Vec<u8>>) -> Reply {
    let (body, bearer) = (body.into(), format!("Bearer {key}"));
    let method = if body.is_empty() { "GET" } else { "POST" };
    request(method, pod.http, path, &[("authorization", &bearer)], body).await.unwrap()
}

#[track_caller]
pub fn assert_problem(reply: &Reply, status: u16, reason: &str) {
    assert_eq!((reply.status, &reply.json()["reason"]), (status, &json!(reason)), "{}", reply.body);
    assert_eq!(reply.headers["content-type"], "application/problem+json");
}

pub async fn until_metric(pod: &Daemon, name: &str, value: f64) {
    let has_it = async || pod.metric(name, &[]).await == Some(value);
    eventually(&format!("{name} is {value}"), has_it).await;
}

impl Client {
    pub async fn outcome(&self, request: DecideRequest) -> String {
        outcome(&self.decide(request).await).to_owned()
    }

    pub async fn until_outcome(&self, request: DecideRequest, expected: &str) {
        let has_it = async || self.outcome(request.clone()).await == expected;
        eventually(&format!("the outcome is {expected}"), has_it).await;
    }
}

impl System {
    /// With versions 1 to `editions` of [`WORLD`], the last of them active.
    pub async fn with_doors(editions: u64) -> Self {
        let system = Self::start().await;
        for edition in 1..=editions {
            system.release_edition(WORLD, edition).await;
        }
        system
    }

    pub async fn release_edition(&self, world: &str, edition: u64) -> Value {
        self.release(world, &source(world, edition)).await
    }

    pub fn client_of(&self, pod: &Daemon) -> Client {
        Client::new(pod.grpc, &self.api_key)
    }

    /// A pod, not yet started, that reaches Postgres only through the proxy.
    pub async fn pod_behind_proxy(&self) -> (Daemon, Proxy) {
        let proxy = Proxy::to(self.db.address()).await;
        (self.pod().with("database-url", self.db.url_through(&proxy)), proxy)
    }

    /// Writes behind Writ's back, and waits until the pods have read it.
    pub async fn tamper(&self, sql: &str) {
        self.db.owner_pool().execute(AssertSqlSafe(sql.to_owned())).await.unwrap();
        self.until_pods_are_current().await;
    }

    pub async fn until_pods_are_current(&self) {
        let (pool, change) =
            (self.db.pool("writ_platform"), writ_platform::wait::Change::Committed);
        writ_platform::wait::wait(&pool, &change, writ_testkit::DEADLINE, |_| ()).await.unwrap();
    }

    pub async fn count(&self, rows: &str) -> i64 {
        let count = sqlx::query_scalar(AssertSqlSafe(format!("SELECT count(*) FROM {rows}")));
        count.fetch_one(&self.db.owner_pool()).await.unwrap()
    }
}
