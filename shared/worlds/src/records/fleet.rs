//! What the pods that hold a lease trust and can run. It is all that this context reads of them.

use serde::Deserialize;
use sqlx::{PgConnection, query};

use super::all;

/// Pods with the same settings.
#[derive(Debug, Deserialize)]
pub struct PodGroup {
    pub ids: Vec<String>,
    pub trusted_keys: Vec<String>,
    /// The newest ABI that they run.
    pub abi: u32,
}

pub async fn live(db: &mut PgConnection) -> sqlx::Result<Vec<PodGroup>> {
    let select = query(
        "SELECT jsonb_build_object(
             'ids', array_agg(id ORDER BY id),
             'trusted_keys', array_remove(trusted_keys, NULL),
             'abi', greatest(abi, 0)
         )
         FROM core.live_pods() GROUP BY trusted_keys, abi ORDER BY min(id)",
    );
    all(db, select).await
}
