//! What the system holds at the end of a run, to which the history is compared.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sqlx::{AssertSqlSafe, Executor};

use crate::load::{ANCHORS, WORLDS};
use crate::rig::Rig;

#[derive(Serialize, Deserialize)]
pub struct Ledger {
    pub versions: Vec<Version>,
    pub activations: Vec<Activation>,
    /// What `writ audit export` gives.
    pub log: Vec<Record>,
    /// What `writ audit verify` gives, with every anchor that was taken in the run.
    pub verification: Value,
    /// How many decisions each world's card counts.
    pub cards: BTreeMap<String, u64>,
    pub trespasses: Vec<Trespass>,
}

#[derive(Serialize, Deserialize)]
pub struct Version {
    pub world: String,
    pub version: u64,
    /// The number that its source was written with.
    pub mark: u64,
    /// The rules of accepted candidates that it holds.
    pub candidate_rules: Vec<String>,
    pub hashes: BTreeMap<String, String>,
    pub approved: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Activation {
    pub world: String,
    pub activation: u64,
    pub version: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Record {
    pub decision_id: String,
    pub request_id: String,
    pub domain: String,
    pub world_model_version: u64,
    pub activation: u64,
    pub content_hash: String,
    /// `None` for a refusal.
    pub status: Option<String>,
    pub rule_id: String,
    pub stale: bool,
    pub context: Option<Value>,
}

/// A daemon's role has tried what it has no business doing.
#[derive(Serialize, Deserialize)]
pub struct Trespass {
    pub role: String,
    pub statement: String,
    pub denied: bool,
}

const VERSIONS: &str = "
    SELECT jsonb_build_object(
        'world', w.domain, 'version', v.version, 'mark', v.description::bigint,
        'candidate_rules', ARRAY(
            SELECT rule_id FROM worlds.rule_overlays
            WHERE rule_candidate_id = ANY(v.rule_candidate_ids)),
        'hashes', (SELECT jsonb_object_agg(key, value -> 'content_hash') FROM jsonb_each(v.actions)),
        'approved', EXISTS (
            SELECT FROM worlds.approvals a WHERE (a.world_id, a.version) = (w.id, v.version)))
    FROM worlds.versions v JOIN worlds.worlds w ON w.id = v.world_id";

const ACTIVATIONS: &str = "
    SELECT jsonb_build_object('world', w.domain, 'activation', h.activation, 'version', h.version)
    FROM worlds.history h JOIN worlds.worlds w ON w.id = h.world_id
    WHERE h.operation IN ('activate', 'rollback')";

/// Each role with each table of a context that is not its own, and the pods' role with what it may
/// only read.
const FORBIDDEN: &str = "
    SELECT role, verb || ' FROM ' || schemaname || '.' || tablename || ' WHERE false'
    FROM pg_tables, unnest(ARRAY['SELECT', 'DELETE']) verb, (VALUES
        ('writ_worlds', 'platform'), ('writ_platform', 'worlds'), ('writ_api', 'worlds'),
        ('writ_relay', 'platform'), ('writ_relay', 'worlds')) AS other (role, schema)
    WHERE schemaname = schema
    UNION ALL
    SELECT 'writ_api', 'DELETE FROM ' || name || ' WHERE false'
    FROM unnest(ARRAY['platform.module_routing', 'platform.api_keys', 'platform.decision_log',
                      'core.object_store', 'core.outbox']) name";

impl Ledger {
    pub async fn read(rig: &Rig) -> Self {
        let verify = ["audit", "verify", "--anchor", ANCHORS, "--json"];
        let export = rig.inspector.json(&["audit", "export"]).await;
        let mut cards = BTreeMap::new();
        for world in WORLDS {
            let card = rig.inspector.json(&["card", &world.id()]).await;
            cards.insert(world.domain.to_owned(), card["decisions"].as_u64().unwrap());
        }
        Self {
            versions: rows(rig, VERSIONS).await,
            activations: rows(rig, ACTIVATIONS).await,
            log: serde_json::from_value(export).unwrap(),
            verification: rig.inspector.run(&verify).await.json(),
            cards,
            trespasses: trespass(rig).await,
        }
    }

    pub fn version(&self, world: &str, number: u64) -> Option<&Version> {
        self.versions.iter().find(|it| it.version == number && it.world == world)
    }

    pub fn activated_by(&self, world: &str, number: u64) -> Option<u64> {
        let found = self.activations.iter().find(|it| it.activation == number && it.world == world);
        found.map(|activation| activation.version)
    }
}

async fn rows<T: DeserializeOwned>(rig: &Rig, query: &'static str) -> Vec<T> {
    let rows = sqlx::query_scalar(query).fetch_all(&rig.database.pool).await.unwrap();
    rows.into_iter().map(|row| serde_json::from_value(row).unwrap()).collect()
}

async fn trespass(rig: &Rig) -> Vec<Trespass> {
    const INSUFFICIENT_PRIVILEGE: &str = "42501";
    let pool = &rig.database.pool;
    let forbidden: Vec<(String, String)> = sqlx::query_as(FORBIDDEN).fetch_all(pool).await.unwrap();
    let mut trespasses = Vec::new();
    for (role, statement) in forbidden {
        // The two statements are one transaction.
        let tried =
            pool.execute(AssertSqlSafe(format!("SET LOCAL ROLE {role}; {statement}"))).await;
        let code = tried.as_ref().err().and_then(|error| error.as_database_error()?.code());
        let denied = code.as_deref() == Some(INSUFFICIENT_PRIVILEGE);
        trespasses.push(Trespass { role, statement, denied });
    }
    trespasses
}
