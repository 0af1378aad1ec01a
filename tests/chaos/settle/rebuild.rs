//! Throws away the derived state and the events that it came from, while clients go on asking.

use super::{drained, on_newest_activation};
use crate::history::{Event, Tables};
use crate::load::WATCHED;
use crate::rig::Rig;

const PROJECTIONS: [&str; 6] = [
    "platform.sensitive_marks",
    "platform.module_routing",
    "platform.approvals",
    "platform.revocations",
    "platform.world_model_active_version",
    "platform.world_model_cards",
];
const CACHES: &str = "worlds.readiness_cache, worlds.capabilities_cache, worlds.sbom_cache";

pub async fn rebuild(rig: &Rig) {
    let before = read(rig).await;
    // The lock is the one that every writer of the projections takes first.
    let throw_away = format!(
        "DELETE FROM core.outbox WHERE status = 'delivered';
         SELECT FROM platform.change_counter FOR UPDATE;
         DELETE FROM {};
         TRUNCATE {CACHES}",
        PROJECTIONS.join("; DELETE FROM ")
    );
    rig.database.execute(&throw_away).await.unwrap();
    rig.inspector.json(&["resync"]).await;
    drained(rig).await;
    on_newest_activation(rig).await;
    rig.recorder.note(Event::Rebuild { before, after: read(rig).await });
}

async fn read(rig: &Rig) -> Tables {
    let mut tables = Tables::new();
    for table in PROJECTIONS {
        // These two describe the event that made the row.
        let row = "to_jsonb(it) - 'latest_at' - 'trace_context'";
        let rows = format!("SELECT ({row})::text FROM {table} it ORDER BY 1");
        tables.insert(table.to_owned(), rig.database.texts(&rows).await.unwrap());
    }
    let report = rig.inspector.json(&["report", "capabilities", WATCHED.domain]).await;
    tables.insert("worlds.capabilities_cache".to_owned(), vec![report["report"].to_string()]);
    tables
}
