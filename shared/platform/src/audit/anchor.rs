//! The heads of all chains at one moment. Kept outside the database, they show a chain that was
//! later rewritten whole or cut short, which the chain's own hashes cannot.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::PgPool;
use sqlx::types::Json;
use writ_daemon::lend;

use crate::log::ChainId;

const FORMAT: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Anchor {
    pub format: u32,
    pub taken_at: DateTime<Utc>,
    pub chains: Vec<Head>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Head {
    pub chain_id: ChainId,
    pub pod: String,
    pub batch: i64,
    /// In lower-case hex.
    pub hash: String,
    pub last_at: DateTime<Utc>,
    pub sealed: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum AnchorError {
    #[error("it is not what `writ audit anchor` prints: {0}")]
    Malformed(#[from] serde_json::Error),
    #[error("it is empty; fill it with: writ audit anchor")]
    Empty,
    #[error("it is in anchor format {0}, and this release reads up to {FORMAT}; upgrade writ")]
    NewerFormat(u64),
}

impl Anchor {
    /// Reads a file to which one or more anchors were appended.
    pub fn parse_all(text: &str) -> Result<Vec<Self>, AnchorError> {
        let values = serde_json::Deserializer::from_str(text).into_iter::<serde_json::Value>();
        let anchors = values.map(|value| {
            let value = value?;
            match value["format"].as_u64() {
                Some(format) if format > FORMAT.into() => Err(AnchorError::NewerFormat(format)),
                _ => Ok(serde_json::from_value(value)?),
            }
        });
        let anchors: Vec<Self> = anchors.collect::<Result<_, _>>()?;
        if anchors.is_empty() { Err(AnchorError::Empty) } else { Ok(anchors) }
    }
}

pub async fn anchor(pool: &PgPool) -> sqlx::Result<Anchor> {
    let heads: Vec<Json<Head>> = sqlx::query_scalar(
        "SELECT jsonb_build_object('chain_id', chain_id, 'pod', pod) || to_jsonb(head)
         FROM platform.decision_log_chains AS chain, LATERAL (
             SELECT batch, encode(hash, 'hex') AS hash, last_at, sealed
             FROM platform.decision_log AS log
             WHERE log.chain_id = chain.chain_id ORDER BY batch DESC LIMIT 1
         ) AS head
         ORDER BY started_at",
    )
    .fetch_all(&mut *lend(pool).await?)
    .await?;
    let chains = heads.into_iter().map(|head| head.0).collect();
    Ok(Anchor { format: FORMAT, taken_at: Utc::now(), chains })
}
