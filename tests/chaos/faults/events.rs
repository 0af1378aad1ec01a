//! Duplicates and late arrivals. Other faults cause them too, but only in narrow windows of time.

use super::{Kind, Planned};
use crate::rig::Rig;

/// The same events, so only dedup keeps their effects from happening twice.
const REDELIVER: &str = "
    UPDATE core.outbox SET status = 'pending', delivered_at = NULL
    WHERE id IN (
        SELECT id FROM core.outbox WHERE status = 'delivered' AND content_class = 'business'
        ORDER BY occurred_at DESC LIMIT 30 FOR UPDATE SKIP LOCKED)";

/// Copies under new keys, which dedup lets pass, with the oldest last.
const REORDER: &str = "
    INSERT INTO core.outbox (id, idempotency_key, event_type, source, target, domain_id, payload)
    SELECT gen_random_uuid(), gen_random_uuid(), event_type, source, target, domain_id, payload
    FROM core.outbox
    WHERE event_type LIKE 'world_model_version_%' AND occurred_at < now() - interval '2 seconds'
    ORDER BY occurred_at DESC LIMIT 20";

pub async fn disturb(rig: &Rig, planned: &Planned) {
    let sql = if planned.fault.kind == Kind::Redeliver { REDELIVER } else { REORDER };
    rig.database.execute(sql).await.unwrap();
}
