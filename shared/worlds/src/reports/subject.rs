//! All that the reports on one folder are made from.

use serde_json::{Value, json};
use sqlx::{PgConnection, PgPool};
use writ_bundle::WorldId;
use writ_compiler::{Build, CompileError, Diagnostics, WorldSource};
use writ_daemon::lend;

use super::fingerprint::{self, Records};
use crate::records::replicas::{self, Note, OpenCluster};
use crate::records::versions::{self, StoredVersion};
use crate::records::{approvals, overlays, worlds};
use crate::release::draft::{compile_with, pick};
use crate::waiting::{blocking, promptly};
use crate::{Overlay, WorldsError};

pub struct Subject {
    pub world: Option<WorldId>,
    pub records: Records,
    pub known: Known,
    /// What a publish would build now, even if it fails a gate.
    pub built: Result<(WorldSource, Build), Diagnostics>,
}

/// What the database knows of the world.
#[derive(Default)]
pub struct Known {
    overlays: Vec<Overlay>,
    pub active: Option<StoredVersion>,
    pub active_is_revoked: bool,
    pub notes: Vec<Note>,
    pub clusters: Vec<OpenCluster>,
}

impl Subject {
    pub async fn gather(
        pool: &PgPool,
        source: Result<WorldSource, Diagnostics>,
        world: Option<WorldId>,
    ) -> Result<Self, WorldsError> {
        let (records, known) = promptly(async {
            let db = &mut *lend(pool).await?;
            let records = fingerprint::of_records(db, world.as_ref()).await?;
            match &world {
                Some(world) => Ok((records, Known::read(db, world).await?)),
                None => Ok((records, Known::default())),
            }
        })
        .await?;
        let overlays = known.overlays.clone();
        let built = blocking(move || {
            let source = source?;
            match compile_with(&source, &overlays) {
                Ok(compiled) => Ok((source, compiled.into_build())),
                Err(CompileError::GatesFailed(build)) => Ok((source, *build)),
                Err(CompileError::Invalid(diagnostics)) => Err(diagnostics),
            }
        });
        Ok(Self { world, records, known, built: built.await? })
    }

    pub fn build(&self) -> Result<&(WorldSource, Build), Diagnostics> {
        self.built.as_ref().map_err(Diagnostics::clone)
    }

    /// The accepted candidates that the source still lacks.
    pub fn overlays(&self) -> Vec<Overlay> {
        match &self.built {
            Ok((_, build)) => pick(&self.known.overlays, &build.overlaid),
            Err(_) => self.known.overlays.clone(),
        }
    }

    /// How reports name those candidates.
    pub fn overlays_json(&self) -> Vec<Value> {
        let named = |Overlay { rule_candidate_id, action, rule_id, .. }| json!({"rule_candidate_id": rule_candidate_id, "action": action, "rule_id": rule_id});
        self.overlays().into_iter().map(named).collect()
    }
}

impl Known {
    async fn read(db: &mut PgConnection, name: &WorldId) -> sqlx::Result<Self> {
        let mut known = Self {
            overlays: overlays::laid(db, name).await?,
            notes: replicas::notes(db, name).await?,
            clusters: replicas::open_clusters(db, name).await?,
            ..Self::default()
        };
        if let Some(world) = worlds::find_published(db, name).await?
            && let active @ Some(_) = world.active_version
        {
            known.active = versions::find(db, &world, active).await?;
            known.active_is_revoked = !approvals::revocations(db, &world, active).await?.is_empty();
        }
        Ok(known)
    }
}
