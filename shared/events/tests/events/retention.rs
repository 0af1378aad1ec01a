//! What is swept, when, and what never is.

use writ_events::{Filter, RetentionSetting, SettingsError, sweep};

use crate::rig::{Act, FIRST, Form, Note, Rig, SECOND, ms};

on_both_forms!(rows_are_tombstoned_and_then_deleted_unless_they_are_still_needed);

/// Makes every row `days` older, sweeps, and counts events, dedup rows, and tombstones of each.
async fn after(rig: &Rig, days: i32) -> [i64; 4] {
    let age = format!("- interval '{days} days'");
    rig.sql(&format!(
        "UPDATE core.outbox SET occurred_at = occurred_at {age}, deleted_at = deleted_at {age};
         UPDATE core.event_handled SET handled_at = handled_at {age}, deleted_at = deleted_at {age}"
    ))
    .await;
    sweep(&rig.db.pool("writ_relay"), "core").await.unwrap();
    [
        rig.count("core.outbox").await,
        rig.count("core.outbox WHERE deleted_at IS NOT NULL").await,
        rig.count("core.event_handled").await,
        rig.count("core.event_handled WHERE deleted_at IS NOT NULL").await,
    ]
}

async fn rows_are_tombstoned_and_then_deleted_unless_they_are_still_needed(rig: Rig) {
    // One delivered, one dead letter that a second handler did finish, and one pending.
    rig.subscribe(SECOND, "test.note").await;
    rig.publish(&[Note::new(1, Act::Succeed), Note::new(2, Act::FailTerminally)]).await;
    rig.drain(&[FIRST, SECOND]).await;
    rig.publish(&Note::plain([3])).await;

    assert_eq!(after(&rig, 44).await, [3, 0, 3, 0]);
    assert_eq!(after(&rig, 2).await, [3, 1, 3, 0]);
    assert_eq!(rig.reader().list(&Filter::default(), 10).await.unwrap().len(), 2);
    assert_eq!(after(&rig, 6).await, [3, 1, 3, 0]);
    assert_eq!(after(&rig, 2).await, [2, 0, 3, 0]);
    assert_eq!(after(&rig, 7).await, [2, 0, 3, 3]);
    assert_eq!(after(&rig, 6).await, [2, 0, 3, 3]);
    assert_eq!(after(&rig, 1000).await, [2, 0, 1, 1]);
    assert_eq!(rig.count("core.outbox WHERE status = 'delivered'").await, 0);
}

#[tokio::test]
async fn the_registry_keeps_dedup_rows_longer_than_both_periods_of_the_outbox() {
    let rig = Rig::new(Form::Plain).await;
    let outlives = "core.retention_policies dedup, core.retention_policies outbox
                    WHERE dedup.name = 'event_handled' AND outbox.name = 'outbox'
                      AND dedup.keep > outbox.keep + outbox.tombstone";
    assert_eq!(rig.count(outlives).await, 1);
}

#[tokio::test]
async fn every_registered_policy_can_be_swept_by_its_owner() {
    let rig = Rig::new(Form::Plain).await;
    for (owner, role) in
        [("core", "writ_relay"), ("worlds", "writ_worlds"), ("platform", "writ_platform")]
    {
        assert_eq!(sweep(&rig.db.pool(role), owner).await.expect(owner), 0);
    }
}

#[tokio::test]
async fn settings_that_would_let_an_effect_repeat_are_refused_at_start() {
    let mut rig = Rig::new(Form::Plain).await;
    for setting in ["outbox=53d", "outbox=45d+15d", "event_handled=52d+100d"] {
        rig.outbox.retention = vec![setting.parse().unwrap()];
        for daemons in [rig.relays(), rig.consumer(&[FIRST])] {
            assert!(matches!(daemons.refusal().await, SettingsError::DedupTooShort), "{setting}");
        }
    }
    rig.outbox.retention = vec!["outbx=1d".parse().unwrap()];
    let refusal = rig.relays().refusal().await.to_string();
    assert!(refusal.contains("\"outbx\"") && refusal.contains("event_handled"), "{refusal}");
    for malformed in ["outbox", "outbox=", "outbox=45", "outbox=1d+", "outbox=1d+1d+1d"] {
        assert!(malformed.parse::<RetentionSetting>().is_err(), "{malformed}");
    }
}

#[tokio::test]
async fn the_relay_sweeps_by_its_settings_however_many_batches_that_takes() {
    let mut rig = Rig::new(Form::Plain).await;
    rig.fill("delivered", 2500).await;
    (rig.outbox.retention, rig.outbox.sweep_period) =
        (vec!["outbox=0s+0s".parse().unwrap()], ms(50));
    let _relays = rig.relays();
    rig.until_count("core.outbox", 0).await;
    rig.until_metric(r#"writ_retention_swept_rows_total{policy="outbox"}"#, 5000.0).await;
}
