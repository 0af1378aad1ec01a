//! During a roll-back or a rolling upgrade, a daemon meets what a later release has written.

use crate::harness::System;
use crate::pods::fixture::{WORLD, open, pinned};

#[tokio::test]
async fn a_pod_says_that_a_schema_bundle_or_approval_is_newer_and_serves_the_rest() {
    let system = System::with_doors(1).await;
    system.plant(2, b"WRIT\x02\0\0\0of a later release", &system.approver(), 2).await;
    system.plant(3, &system.bundle(WORLD, "open").await, &system.approver(), 3).await;
    system
        .tamper(
            "UPDATE platform.approvals SET format = 'of a later release' WHERE version = 3;
             INSERT INTO core.schema_migrations (version, description, success, checksum, execution_time)
             VALUES (9999, 'of a later release', true, '', 0)",
        )
        .await;

    let pod = system.pod().started().await;
    assert!(pod.log().contains("the schema is of a newer release"));
    let client = system.client_of(&pod);
    for (version, reason) in [(2, "MODULE_CORRUPT"), (3, "APPROVAL_INVALID")] {
        let refused = client.decide(pinned(version)).await.unwrap_err();
        assert_eq!(refused.reason, reason);
        assert!(refused.message.contains("upgrade Writ"), "{}", refused.message);
    }
    assert_eq!(client.outcome(open(WORLD)).await, "edition-1");
}
