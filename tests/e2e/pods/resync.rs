//! Derived state can be thrown away.

use super::fixture::{WORLD, open, pinned};
use crate::harness::System;

#[tokio::test]
async fn resync_restores_wiped_projections_after_the_outbox_was_swept_and_pods_reload() {
    let system = System::with_doors(3).await;
    system.release_edition("globex/doors", 7).await;
    system.cli.json(&["rollback", WORLD]).await;
    system.cli.json(&["revoke", WORLD, "3"]).await;
    let (pod, _uploader) = tokio::join!(system.pod().started(), system.uploader().started());
    let client = system.client_of(&pod);
    system.settled().await;
    let card = async || system.cli.json(&["card", WORLD]).await;
    let card_before = card().await;

    system
        .tamper(
            "TRUNCATE platform.module_routing, platform.approvals, platform.revocations,
                 platform.world_model_active_version, platform.routing_changes, platform.world_model_cards;
             DELETE FROM core.event_handled; DELETE FROM core.outbox",
        )
        .await;
    assert_eq!(client.outcome(open(WORLD)).await, "NO_ACTIVE_VERSION");

    system.cli.json_with_exit(1, &["resync", "acme/dors"]).await;
    system.cli.json(&["resync", WORLD]).await;
    system.settled().await;
    system.until_pods_are_current().await;
    assert_eq!(card().await, card_before);
    let active = client.decide(open(WORLD)).await.unwrap().metadata;
    assert_eq!((active.rule_id.as_str(), active.activation), ("edition-2", 4));
    assert_eq!(client.outcome(pinned(1)).await, "edition-1");
    assert_eq!(client.outcome(pinned(3)).await, "VERSION_REVOKED");
    assert_eq!(client.outcome(open("globex/doors")).await, "NO_ACTIVE_VERSION");

    system.cli.json(&["resync"]).await;
    client.until_outcome(open("globex/doors"), "edition-7").await;
}
