//! Leases, and the `--wait` that rests on them.

use std::time::Duration;

use sqlx::Executor;
use writ_bundle::{Activation, Version, WorldId};
use writ_platform::fleet::{self, ForgetError, PodState};
use writ_platform::lease::OnLeaseExpiry::{Refuse, ServeStale};
use writ_platform::lease::{Commit, Holder, Lease, OnLeaseExpiry};
use writ_platform::wait::{Change, Confirmed, WaitError, wait};

use crate::projection::Projector;
use crate::projection::Told::{Activated, Approved, Published, Revoked};

const HOUR: Duration = Duration::from_secs(3600);

impl Projector {
    async fn join(&self, id: &str, duration: Duration, on_expiry: OnLeaseExpiry) -> Lease {
        let holder = Holder {
            id: id.into(),
            address: String::new(),
            duration,
            on_expiry,
            trusted_keys: vec!["signer".into()],
        };
        let mut lease = Lease::new(holder);
        assert!(!self.renewal_finds_history_lost(&mut lease).await);
        lease
    }

    async fn renewal_finds_history_lost(&self, lease: &mut Lease) -> bool {
        lease
            .renew(&mut self.api.acquire().await.unwrap(), Commit::Durable)
            .await
            .unwrap()
            .history_lost
    }

    async fn catch_up(&self, lease: &mut Lease) {
        let up_to = self.read(None).await.up_to;
        lease
            .confirm(&mut self.api.acquire().await.unwrap(), up_to, Commit::Durable)
            .await
            .unwrap();
    }

    async fn look_once(&self, change: &Change) -> Result<Confirmed, WaitError> {
        wait(&self.platform, change, Duration::ZERO, |_| ()).await
    }
}

#[tokio::test]
async fn a_wait_needs_the_projection_and_then_each_pod_that_holds_a_lease() {
    let (fleet, world) = (Projector::new().await, WorldId::new("acme", "payments").unwrap());
    let mut live = fleet.join("live-1", HOUR, Refuse).await;
    fleet.join("gone-1", Duration::ZERO, Refuse).await;
    let (version, signer) = (Version(2), Some("signer".to_owned()));
    let steps = [
        (
            Change::World {
                world: world.clone(),
                activation: Some(Activation(1)),
                signers: vec![],
                revoked: vec![],
            },
            vec![Activated { version: 1, activation: 1 }, Published(1), Approved(1)],
        ),
        (
            Change::Version { world: world.clone(), version, signer },
            vec![Published(2), Approved(2)],
        ),
        (
            Change::World {
                world: world.clone(),
                activation: None,
                signers: vec![],
                revoked: vec![version],
            },
            vec![Revoked(2)],
        ),
    ];
    for (change, events) in steps {
        for told in events {
            fleet.catch_up(&mut live).await;
            assert!(matches!(fleet.look_once(&change).await, Err(WaitError::NotProjected)));
            fleet.tell([(&world, told)]).await;
        }
        let unconfirmed = fleet.look_once(&change).await;
        assert!(matches!(unconfirmed, Err(WaitError::Unconfirmed { pods }) if pods == ["live-1"]));
        fleet.catch_up(&mut live).await;
        let confirmed = Confirmed { pods: 1, expired: vec!["gone-1".into()] };
        assert_eq!(fleet.look_once(&change).await.unwrap(), confirmed);
    }
}

#[tokio::test]
async fn a_silent_pod_that_serves_stale_fails_every_wait_until_it_is_forgotten() {
    let fleet = Projector::new().await;
    fleet.join("eu-0-0a1b", Duration::ZERO, ServeStale).await;
    fleet.join("eu-1-0a1b", Duration::ZERO, Refuse).await;
    // The same pod as the first, started again.
    let mut restarted = fleet.join("eu-0-ffff", HOUR, ServeStale).await;
    fleet.catch_up(&mut restarted).await;

    let states: Vec<_> =
        fleet::list(&fleet.platform).await.unwrap().iter().map(|pod| pod.state).collect();
    assert_eq!(states, [PodState::Stale, PodState::Current, PodState::Expired]);
    fleet.owner.execute("UPDATE platform.pods SET expires_at = expires_at - interval '2 days' WHERE id ~ '0a1b'").await.unwrap();
    assert_eq!(writ_events::sweep(&fleet.platform, "platform").await.unwrap(), 1);

    let failed = wait(&fleet.platform, &Change::Committed, HOUR, |_| ()).await;
    assert!(matches!(failed, Err(WaitError::ServingStale { pods }) if pods == ["eu-0-0a1b"]));
    assert_eq!(fleet::forget(&fleet.platform, "eu-0").await.unwrap(), ["eu-0-0a1b"]);
    assert!(matches!(
        fleet::forget(&fleet.platform, "eu-0").await,
        Err(ForgetError::StillLeased(_))
    ));
    assert!(matches!(fleet::forget(&fleet.platform, "eu").await, Err(ForgetError::NoSuchPod(_))));
    assert_eq!(
        fleet.look_once(&Change::Committed).await.unwrap(),
        Confirmed { pods: 1, expired: vec![] }
    );
}

#[tokio::test]
async fn a_pod_notices_once_that_its_row_went_back_or_is_gone() {
    let fleet = Projector::new().await;
    let mut lease = fleet.join("pod-1", HOUR, Refuse).await;
    for undo in ["UPDATE platform.pods SET beats = beats - 1", "DELETE FROM platform.pods"] {
        fleet.catch_up(&mut lease).await;
        assert!(!fleet.renewal_finds_history_lost(&mut lease).await);
        fleet.owner.execute(undo).await.unwrap();
        // A confirmation in between must not paper over it.
        fleet.catch_up(&mut lease).await;
        assert!(fleet.renewal_finds_history_lost(&mut lease).await, "{undo}");
        assert!(!fleet.renewal_finds_history_lost(&mut lease).await, "{undo}");
    }
}

#[tokio::test]
async fn a_crash_that_loses_quick_commits_is_no_restore_and_confirms_nothing_read_before_it() {
    let fleet = Projector::new().await;
    let mut lease = fleet.join("pod-1", HOUR, Refuse).await;
    let db = &mut fleet.api.acquire().await.unwrap();
    let before = lease.renew(db, Commit::Quick).await.unwrap();
    let up_to = fleet.read(None).await.up_to;
    assert_ne!(before.confirmed, up_to);

    fleet.owner.execute("UPDATE platform.pods SET beats = beats - 1").await.unwrap();
    lease.confirm(db, up_to, Commit::Quick).await.unwrap();
    assert_eq!(lease.renew(db, Commit::Quick).await.unwrap(), before);
    lease.confirm(db, up_to, Commit::Quick).await.unwrap();
    assert_eq!(lease.renew(db, Commit::Durable).await.unwrap().confirmed, up_to);

    let setting = sqlx::query_scalar::<_, String>("SHOW synchronous_commit");
    assert_eq!(setting.fetch_one(&mut **db).await.unwrap(), "on");
}

#[tokio::test]
async fn after_a_restore_pods_that_were_alive_at_the_backup_are_waited_for_again() {
    let fleet = Projector::new().await;
    fleet.join("dead-1", Duration::ZERO, Refuse).await;
    let mut alive = fleet.join("alive-1", HOUR, Refuse).await;
    fleet.catch_up(&mut alive).await;
    let backup = fleet.read(None).await.up_to;
    let a_day_passes = "UPDATE platform.pods
        SET renewed_at = renewed_at - interval '1 day', expires_at = expires_at - interval '1 day'";
    fleet.owner.execute(a_day_passes).await.unwrap();
    let mut back_first = fleet.join("back-1", HOUR, Refuse).await;

    fleet::restored(&mut fleet.owner.acquire().await.unwrap()).await.unwrap();
    fleet.catch_up(&mut back_first).await;
    let unconfirmed = fleet.look_once(&Change::Committed).await;
    assert!(matches!(unconfirmed, Err(WaitError::Unconfirmed { pods }) if pods == ["alive-1"]));
    assert!(fleet.read(Some(backup)).await.complete);
}
