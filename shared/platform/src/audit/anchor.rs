//! The heads of all chains at one moment. Kept outside the database, they show a chain that was
//! later rewritten whole or cut short, which the chain's own hashes cannot.

use std::io::Read;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use sqlx::PgPool;
use sqlx::types::Json;
use writ_daemon::lend;

use crate::log::ChainId;

const FORMAT: u32 = 1;
/// Enough for a million chains. A file may hold any number of anchors.
const MAX_ANCHOR_BYTES: u64 = 256 << 20;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Anchor {
    pub format: u32,
    pub taken_at: DateTime<Utc>,
    pub chains: Vec<Head>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
    #[error("it holds a value of over 256 MiB, which is far too large for one anchor")]
    TooLarge,
    #[error("it cannot be read: {0}")]
    Unreadable(std::io::Error),
}

impl Anchor {
    /// Reads a file to which one or more anchors were appended, and holds one at a time. It ends
    /// with the first error. `file` should be buffered.
    pub fn read_each(file: impl Read) -> impl Iterator<Item = Result<Self, AnchorError>> {
        let (mut file, mut is_first) = (Some(file), true);
        std::iter::from_fn(move || {
            let read = Self::read_next(file.as_mut()?).transpose();
            let read = read.or_else(|| is_first.then_some(Err(AnchorError::Empty)));
            is_first = false;
            file.take_if(|_| !matches!(read, Some(Ok(_))));
            read
        })
    }

    /// Reads no byte beyond the anchor's closing brace.
    fn read_next(file: &mut impl Read) -> Result<Option<Self>, AnchorError> {
        #[derive(Deserialize)]
        struct Stamped {
            format: u64,
        }
        let mut limited = file.take(MAX_ANCHOR_BYTES);
        let next = serde_json::Deserializer::from_reader(&mut limited).into_iter().next();
        let text: Box<RawValue> = match next {
            _ if limited.limit() == 0 => return Err(AnchorError::TooLarge),
            None => return Ok(None),
            Some(Err(error)) if error.is_io() => return Err(AnchorError::Unreadable(error.into())),
            Some(text) => text?,
        };
        match serde_json::from_str(text.get())? {
            Stamped { format } if format > FORMAT.into() => Err(AnchorError::NewerFormat(format)),
            Stamped { .. } => Ok(Some(serde_json::from_str(text.get())?)),
        }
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
