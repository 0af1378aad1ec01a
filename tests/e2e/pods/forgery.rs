//! What someone who can write to the database can put there.

use std::collections::BTreeMap;

use serde_json::json;
use writ_bundle::{ApproverKey, ContentHash, Statement, Version};

use super::fixture::WORLD;
use crate::harness::System;

impl System {
    pub fn approver(&self) -> ApproverKey {
        writ::read_approver_key(&self.cli.path("approver.key")).unwrap()
    }

    /// The stored bundle of an action of a world's first version.
    pub async fn bundle(&self, world: &str, action: &str) -> Vec<u8> {
        let read = sqlx::query_scalar(
            "SELECT bytes FROM platform.module_routing
             JOIN core.object_store ON key = 'modules/' || (actions ->> $2) || '.bundle'
             WHERE org || '/' || domain = $1 AND version = 1",
        );
        read.bind(world).bind(action).fetch_one(&self.db.owner_pool()).await.unwrap()
    }

    /// Puts `bytes` where the bundle of `hash` belongs, or with `None` removes it.
    pub async fn store(&self, hash: ContentHash, bytes: Option<&[u8]>) {
        let (pool, key) = (self.db.owner_pool(), hash.bundle_key());
        let remove = sqlx::query("DELETE FROM core.object_store WHERE key = $1");
        remove.bind(&key).execute(&pool).await.unwrap();
        if let Some(bytes) = bytes {
            writ_store::put(&pool, &key, bytes).await.unwrap();
        }
    }

    /// Makes up a version of [`WORLD`] whose `open` is `bundle`. `signer` signs it as version
    /// `signed_as`.
    pub async fn plant(&self, version: u64, bundle: &[u8], signer: &ApproverKey, signed_as: u64) {
        let hash = ContentHash::of(bundle);
        let (world, actions) =
            (&WORLD.parse().unwrap(), &BTreeMap::from([("open".to_owned(), hash)]));
        let approval = signer.sign(&Statement { world, version: Version(signed_as), actions });
        writ_store::put(&self.db.owner_pool(), &hash.bundle_key(), bundle).await.unwrap();
        self.tamper(&format!(
            "INSERT INTO platform.module_routing
             VALUES ('acme', 'doors', {version}, gen_random_uuid(), gen_random_uuid(), NULL, '{}');
             INSERT INTO platform.approvals
             VALUES ('acme', 'doors', {version}, '{}', '{}', '{}', 'nobody', now())",
            json!(actions),
            approval.signer,
            approval.format,
            approval.signature
        ))
        .await;
    }
}
