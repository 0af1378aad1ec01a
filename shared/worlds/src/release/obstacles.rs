//! What would make pods refuse every request if a version were the active one.

use sqlx::PgConnection;
use writ_bundle::{Approval, Statement, TrustedKeys, WorldId};
use writ_daemon::lend;

use crate::records::approvals;
use crate::records::fleet::{self, PodGroup};
use crate::records::versions::{self, StoredVersion};
use crate::records::worlds::{self, World};
use crate::{Worlds, WorldsError};

/// How many pods or actions a message names.
const NAMED: usize = 3;

impl Worlds {
    /// What stands in the way of the world's active version now, as after a forced activation.
    pub async fn obstacles(&self, name: &WorldId) -> Result<Vec<String>, WorldsError> {
        let db = &mut *lend(&self.pool).await?;
        let world = worlds::published(db, name).await?;
        let Some(active) = versions::find(db, &world, world.active_version).await? else {
            return Ok(Vec::new());
        };
        let recorded = approvals::list(db, &world, Some(active.version)).await?;
        let approvals: Vec<_> = recorded.into_iter().map(|event| event.approval).collect();
        Ok(find(db, &world, &active, &approvals).await?)
    }
}

/// Each is a cause with its cure. Signatures are checked as a pod would check them.
pub(super) async fn find(
    db: &mut PgConnection,
    world: &World,
    stored: &StoredVersion,
    approvals: &[Approval],
) -> sqlx::Result<Vec<String>> {
    let (name, version, actions) = (&world.name, stored.version, &stored.hashes());
    let statement = Statement { world: name, version, actions };
    let trusts = |pods: &PodGroup| {
        let keys = pods.trusted_keys.join(",").parse::<TrustedKeys>();
        keys.is_ok_and(|keys| keys.signer_of(&statement, approvals).is_some())
    };
    let fleet = fleet::live(db).await?;
    let ids_of = |is_unable: &dyn Fn(&PodGroup) -> bool| {
        let unable = fleet.iter().filter(|pods| is_unable(pods));
        some_of(&unable.flat_map(|pods| pods.ids.clone()).collect::<Vec<_>>())
    };

    let untrusted = ids_of(&|pods| !trusts(pods)).map(|pods| {
        format!(
            "no key that has signed it is trusted by {pods} (sign it with one that is: writ approve \
             {name} {version})"
        )
    });
    let too_new = ids_of(&|pods| pods.abi < stored.abi).map(|pods| {
        format!("it needs a later release of Writ than that of {pods} (upgrade first)")
    });
    let damaged = some_of(&versions::damaged_actions(db, stored).await?).map(|actions| {
        format!("the store has no intact bundle of {actions} (run: writ store repair)")
    });
    Ok([untrusted, too_new, damaged].into_iter().flatten().collect())
}

/// Whether pods are running and none of them trusts this signer.
pub(super) async fn is_unknown_to_pods(db: &mut PgConnection, signer: &str) -> sqlx::Result<bool> {
    let fleet = fleet::live(db).await?;
    let mut trusted = fleet.iter().flat_map(|pods| &pods.trusted_keys);
    Ok(!fleet.is_empty() && !trusted.any(|key| key == signer))
}

fn some_of(names: &[String]) -> Option<String> {
    match names.len() {
        0 => None,
        1..=NAMED => Some(names.join(", ")),
        all => Some(format!("{} and {} more", names[..NAMED].join(", "), all - NAMED)),
    }
}
