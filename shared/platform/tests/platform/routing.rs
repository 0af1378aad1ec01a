//! The projection of worlds, as pods read it.

use std::time::Duration;

use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use sqlx::Executor;
use writ_bundle::{Version, WorldId};
use writ_platform::changes::{Standing, WorldChange};
use writ_platform::routing::request_resync_unless_recent;

use crate::projection::Told::{Activated, Approved, Published, Restated, Revoked};
use crate::projection::{Projector, Told, hashes};

/// Two releases, a rollback to the first, and the revocation of the second.
const STORY: [Told; 8] = [
    Published(1),
    Approved(1),
    Activated { version: 1, activation: 1 },
    Published(2),
    Approved(2),
    Activated { version: 2, activation: 2 },
    Activated { version: 1, activation: 3 },
    Revoked(2),
];

fn world(name: impl ToString) -> WorldId {
    WorldId::new("acme", name.to_string()).unwrap()
}

fn active(change: &WorldChange) -> Option<(u64, u64)> {
    change.active.as_ref().map(|active| (active.version.0, active.activation.0))
}

fn standing(change: &WorldChange, version: u64) -> Option<Standing> {
    change.versions.iter().find(|(number, _)| number.0 == version)?.1
}

#[tokio::test]
async fn events_in_any_order_and_twice_end_right_and_are_never_wrong_on_the_way() {
    let mut random = StdRng::seed_from_u64(5);
    let stories: Vec<(WorldId, Vec<Told>)> = (0..24)
        .map(|number| {
            let mut events = [STORY, STORY].concat();
            match number {
                0 => {}
                1 => events.reverse(),
                _ => events.shuffle(&mut random),
            }
            (world(number), events)
        })
        .collect();

    let projector = Projector::new().await;
    let mut shown = vec![None; stories.len()];
    for step in 0..2 * STORY.len() {
        projector.tell(stories.iter().map(|(world, events)| (world, events[step]))).await;
        let worlds = projector.read(None).await.worlds;
        for ((world, events), shown) in stories.iter().zip(&mut shown) {
            let (heard, nothing) = (&events[..=step], WorldChange::default());
            let seen = worlds.get(world).unwrap_or(&nothing);
            let is_whole = |version| {
                [Published(version), Approved(version)].iter().all(|told| heard.contains(told))
            };

            let activations = heard.iter().filter_map(|told| match *told {
                Activated { version, activation } => Some((version, activation)),
                _ => None,
            });
            let latest = activations.max_by_key(|(_, activation)| *activation);
            *shown = latest.filter(|(version, _)| is_whole(*version)).or(*shown);
            assert_eq!(active(seen), *shown, "after {heard:?}");
            if let Some(active) = &seen.active {
                assert_eq!(active.route.as_ref().unwrap().actions, hashes(active.version.0));
            }

            let expected = match heard.contains(&Revoked(2)) {
                true => Some(Standing::Revoked),
                false if is_whole(2) => Some(Standing::Approved),
                false => heard.contains(&Published(2)).then_some(Standing::Unapproved),
            };
            assert_eq!(standing(seen, 2), expected, "after {heard:?}");
        }
    }
    assert_eq!(shown, vec![Some((1, 3)); stories.len()]);
}

#[tokio::test]
async fn a_late_snapshot_undoes_nothing_and_a_snapshot_mends_a_damaged_row() {
    let (projector, payments) = (Projector::new().await, world("payments"));
    projector.tell(STORY.map(|told| (&payments, told))).await;
    let before = projector.read(None).await.up_to;

    projector.tell([(&payments, Restated { version: 2, activation: 2 })]).await;
    let after = projector.read(None).await;
    assert_eq!(after.up_to, before, "it changed nothing, so no pod was woken");
    assert_eq!(active(&after.worlds[&payments]), Some((1, 3)));
    assert_eq!(standing(&after.worlds[&payments], 2), Some(Standing::Revoked));

    let damage = "UPDATE platform.module_routing SET actions = '7' WHERE version = 1;
                  UPDATE platform.approvals SET signature = 'x' WHERE version = 1";
    projector.owner.execute(damage).await.unwrap();
    let route = async || {
        let mut changed = projector.read(Some(before)).await.worlds;
        changed.remove(&payments).unwrap().active.unwrap().route.unwrap()
    };
    assert!(route().await.actions.is_empty());
    projector.tell([(&payments, Restated { version: 1, activation: 3 })]).await;
    let mended = route().await;
    assert_eq!(mended.actions, hashes(1));
    let mut signatures: Vec<_> = mended.approvals.iter().map(|it| it.signature.as_str()).collect();
    signatures.sort_unstable();
    assert_eq!(signatures, ["s", "x"], "neither of a signer's approvals displaces the other");
}

#[tokio::test]
async fn a_pod_reads_only_what_changed_and_everything_after_a_wipe() {
    let (projector, [busy, quiet]) = (Projector::new().await, ["busy", "quiet"].map(world));
    projector.tell(STORY.iter().flat_map(|told| [(&busy, *told), (&quiet, *told)])).await;
    let first = projector.read(None).await;
    assert!(first.complete && first.access.is_some());

    projector.tell([(&busy, Published(3))]).await;
    let second = projector.read(Some(first.up_to)).await;
    assert!(!second.complete && second.access.is_none());
    assert_eq!(second.worlds.keys().collect::<Vec<_>>(), [&busy]);
    assert_eq!(second.worlds[&busy].versions, [(Version(3), Some(Standing::Unapproved))]);

    projector.owner.execute("TRUNCATE platform.approvals").await.unwrap();
    let third = projector.read(Some(second.up_to)).await;
    assert!(third.complete);
    assert_eq!(standing(&third.worlds[&quiet], 1), Some(Standing::Unapproved));
}

#[tokio::test]
async fn changes_are_numbered_in_commit_order() {
    let projector = Projector::new().await;
    let limit = |org| {
        sqlx::query("INSERT INTO platform.rate_limits VALUES ('org', $1, 1, 1, 'ann')").bind(org)
    };
    let mut slow = projector.platform.begin().await.unwrap();
    limit("slow").execute(&mut *slow).await.unwrap();

    let mut quick = projector.platform.begin().await.unwrap();
    quick.execute("SET LOCAL lock_timeout = '20ms'").await.unwrap();
    let overtaken = limit("quick").execute(&mut *quick).await.unwrap_err();
    assert!(overtaken.to_string().contains("lock timeout"), "{overtaken}");
}

#[tokio::test]
async fn a_fleet_asks_for_a_world_once_in_an_interval() {
    let projector = Projector::new().await;
    let mut pod = projector.api.acquire().await.unwrap();
    let mut ask = async |name, seconds| {
        let interval = Duration::from_secs(seconds);
        request_resync_unless_recent(&mut pod, &world(name), interval).await.unwrap()
    };
    let asked =
        [ask("a", 3600).await, ask("a", 3600).await, ask("b", 3600).await, ask("a", 0).await];
    assert_eq!(asked, [true, false, true, true]);
    let events = sqlx::query_scalar::<_, i64>("SELECT count(*) FROM core.outbox");
    assert_eq!(events.fetch_one(&projector.owner).await.unwrap(), 3);
}
