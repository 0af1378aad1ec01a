//! Counts the events, and what their handlers made of them.

use crate::history::Event;
use crate::rig::Rig;

/// One statement, so one snapshot: an effect and its dedup row commit together. Each row is a name,
/// the count that the events call for, and the count that is there.
const COUNTS: &str = "
    WITH handled AS (SELECT handler, count(*) FROM core.event_handled GROUP BY handler),
    owed AS (
        SELECT handler, count(*) AS events, count(done.handler) AS done
        FROM core.outbox event JOIN core.subscriptions wanted USING (event_type)
        LEFT JOIN core.event_handled done USING (handler, idempotency_key)
        WHERE status = 'delivered' AND coalesce(target = core.context_of(handler), true)
        GROUP BY handler),
    effects (handler, found) AS (VALUES
        ('platform.cluster_diagnosis',
            (SELECT count(*) FROM platform.agent_tasks WHERE kind = 'diagnose_cluster')),
        ('platform.rule_candidate_outcomes_replica',
            (SELECT count(*) FROM platform.rule_candidate_outcomes_replica)),
        ('worlds.rule_candidate', (SELECT count(*) FROM worlds.rule_candidate_outcomes)),
        ('worlds.failure_clusters', (SELECT count(*) FROM worlds.failure_clusters)),
        ('worlds.t3_memory_replica', (SELECT count(*) FROM worlds.t3_memory_replica)))
    SELECT 'dedup rows of ' || handler, events, done FROM owed
    UNION ALL
    SELECT 'rows made by ' || handler, coalesce(count, 0), found
    FROM effects LEFT JOIN handled USING (handler)
    UNION ALL
    SELECT 'dead letters', 0, count(*) FROM core.outbox WHERE status = 'failed'
    UNION ALL
    SELECT 'routes', (SELECT count(*) FROM worlds.versions), count(*) FROM platform.module_routing
    UNION ALL
    SELECT 'approvals', (SELECT count(*) FROM worlds.approvals), count(*) FROM platform.approvals
    UNION ALL
    SELECT 'revocations', (SELECT count(*) FROM worlds.revocations), count(*)
    FROM platform.revocations";

pub async fn count(rig: &Rig) {
    let counts = sqlx::query_as::<_, (String, i64, i64)>(COUNTS);
    let counts = counts.fetch_all(&rig.database.pool).await.unwrap().into_iter();
    let counts = counts.map(|(name, owed, found)| (name, (owed as u64, found as u64)));
    rig.recorder.note(Event::Effects(counts.collect()));
}
