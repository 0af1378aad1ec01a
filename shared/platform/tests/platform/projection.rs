//! Sends the events of worlds through the outbox to the routing handlers, in an order of our choosing.

use std::collections::BTreeMap;

use chrono::DateTime;
use sqlx::PgPool;
use uuid::Uuid;
use writ_bundle::{Activation, Approval, ContentHash, Version, WorldId};
use writ_contracts::worlds::{
    CardPublished, Provenance, VersionActivated, VersionApproved, VersionPublished, VersionRef,
    VersionRestated, VersionRevoked,
};
use writ_events::publish;
use writ_platform::changes::{self, ChangeNumber, Changes};
use writ_platform::routing;
use writ_testkit::TestDb;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Told {
    Published(u64),
    Approved(u64),
    Revoked(u64),
    Activated {
        version: u64,
        activation: u64,
    },
    /// A snapshot of an approved version, taken while it was active and not revoked.
    Restated {
        version: u64,
        activation: u64,
    },
}

pub struct Projector {
    pub platform: PgPool,
    pub api: PgPool,
    pub owner: PgPool,
    worlds: PgPool,
    relay: PgPool,
    _db: TestDb,
}

pub fn hashes(version: u64) -> BTreeMap<String, ContentHash> {
    [("act".to_owned(), ContentHash::of(&version.to_le_bytes()))].into()
}

impl Projector {
    pub async fn new() -> Self {
        let db = TestDb::new().await;
        let [platform, api, worlds, relay] =
            ["writ_platform", "writ_api", "writ_worlds", "writ_relay"].map(|role| db.pool(role));
        Self { platform, api, owner: db.owner_pool(), worlds, relay, _db: db }
    }

    /// Publishes these events together, and handles them.
    pub async fn tell(&self, events: impl IntoIterator<Item = (&WorldId, Told)>) {
        let mut tx = self.worlds.begin().await.unwrap();
        for (world, told) in events {
            let of = |version| VersionRef {
                world: world.clone(),
                world_id: Uuid::nil(),
                version: Version(version),
            };
            let activated = |version, number| VersionActivated {
                of: of(version),
                activation: Activation(number),
                signers: Vec::new(),
            };
            let sent = match told {
                Told::Published(version) => publish(&mut tx, &published(of(version))).await,
                Told::Approved(version) => publish(&mut tx, &approved(of(version))).await,
                Told::Revoked(version) => publish(&mut tx, &revoked(of(version))).await,
                Told::Activated { version, activation } => {
                    publish(&mut tx, &activated(version, activation)).await
                }
                Told::Restated { version, activation } => {
                    publish(&mut tx, &restated(activated(version, activation))).await
                }
            };
            sent.unwrap();
        }
        tx.commit().await.unwrap();
        writ_events::drain(&self.relay, &self.platform, &routing::handlers()).await.unwrap();
    }

    /// What a pod would read.
    pub async fn read(&self, since: Option<ChangeNumber>) -> Changes {
        changes::read(&mut self.api.acquire().await.unwrap(), since).await.unwrap()
    }
}

fn published(of: VersionRef) -> VersionPublished {
    VersionPublished {
        actions: hashes(of.version.0),
        of,
        version_id: Uuid::nil(),
        parent_version_id: None,
    }
}

fn approved(of: VersionRef) -> VersionApproved {
    let [format, signer, signature, approved_by] = ["f", "signer", "s", "ann"].map(String::from);
    let approval = Approval { format, signer, signature };
    VersionApproved { of, approval, approved_by, approved_at: DateTime::UNIX_EPOCH }
}

fn revoked(of: VersionRef) -> VersionRevoked {
    VersionRevoked {
        of,
        reason: String::new(),
        revoked_by: "ann".into(),
        revoked_at: DateTime::UNIX_EPOCH,
    }
}

fn restated(active: VersionActivated) -> VersionRestated {
    let of = || active.of.clone();
    let provenance = Provenance {
        source_hash: ContentHash::of(b""),
        compiler_revision: String::new(),
        published_by: "ann".into(),
        published_at: DateTime::UNIX_EPOCH,
        rule_candidate_ids: Vec::new(),
    };
    VersionRestated {
        published: published(of()),
        approvals: vec![approved(of())],
        revocation: None,
        card: CardPublished {
            of: of(),
            description: String::new(),
            actions: BTreeMap::new(),
            provenance,
        },
        active: Some(active),
    }
}
