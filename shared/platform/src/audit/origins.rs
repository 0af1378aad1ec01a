//! What pods have said of their chains: by which time zones they decided, and which chains hold
//! batches that could not be stored in their own.

use sqlx::PgConnection;

use super::{Problem, ProblemKind};
use crate::log::{ChainId, DecisionId};

/// `None` for a chain of a 0.1 pod.
pub async fn zoneinfo(db: &mut PgConnection, chain: ChainId) -> sqlx::Result<Option<String>> {
    sqlx::query_scalar("SELECT zoneinfo FROM platform.decision_log_origins WHERE chain_id = $1")
        .bind(chain.to_string())
        .fetch_optional(db)
        .await
}

/// The chain and batch that hold a decision in place of those in its id.
pub async fn moved_to(
    db: &mut PgConnection,
    id: DecisionId,
) -> sqlx::Result<Option<(ChainId, i64)>> {
    let found: Option<(String, i64)> = sqlx::query_as(
        "SELECT chain_id, batch
         FROM platform.decision_log_origins JOIN platform.decision_log USING (chain_id)
         WHERE moved_from = $1 AND batch = $2 - moved_from_batch ORDER BY recorded_at LIMIT 1",
    )
    .bind(id.chain.to_string())
    .bind(id.batch.cast_signed())
    .fetch_optional(db)
    .await?;
    Ok(found.and_then(|(chain, batch)| Some((chain.parse().ok()?, batch))))
}

/// Each conflict, for as long as the log holds a batch that was moved for it.
pub async fn conflicts(db: &mut PgConnection) -> sqlx::Result<Vec<Problem>> {
    let found: Vec<(String, i64, String)> = sqlx::query_as(
        "SELECT moved_from, moved_from_batch, chain_id FROM platform.decision_log_origins origin
         WHERE moved_from IS NOT NULL
           AND EXISTS (SELECT FROM platform.decision_log WHERE chain_id = origin.chain_id)
         ORDER BY 1, 2",
    )
    .fetch_all(db)
    .await?;
    let problem = |(from, batch, to): (String, i64, String)| {
        let message =
            format!("something else wrote here before its pod, whose own batch opens chain {to}");
        Some(Problem { kind: ProblemKind::Conflict, chain_id: from.parse().ok()?, batch, message })
    };
    Ok(found.into_iter().filter_map(problem).collect())
}
