//! Whether a candidate may join its world, and its joining.

use sqlx::PgConnection;
use writ_compiler::{Candidate, CompileError, WorldSource};
use writ_contracts::platform::{CandidatePublished, MAX_LINEAGE};
use writ_contracts::worlds::ReasonCode::{
    self, AuthorityMismatch, BusinessConflict, Other, SchemaInvalid,
};

use crate::records::overlays;
use crate::records::versions::{self, StoredVersion};
use crate::records::worlds::{self, World};
use crate::release::draft::Draft;
use crate::release::objects;
use crate::waiting::blocking;
use crate::{Overlay, OverlayState, Worlds, WorldsError};

pub enum Refusal {
    /// A business "no", which is recorded and never tried again.
    Rejected(ReasonCode, String),
    /// It may pass, so nothing is recorded.
    Fault(Box<WorldsError>),
}

impl From<WorldsError> for Refusal {
    fn from(error: WorldsError) -> Self {
        match error {
            WorldsError::TooLarge { .. } => Self::Rejected(Other, error.to_string()),
            fault => Self::Fault(Box::new(fault)),
        }
    }
}

impl From<sqlx::Error> for Refusal {
    fn from(error: sqlx::Error) -> Self {
        WorldsError::from(error).into()
    }
}

/// Publishes a version with the candidate's rule in it, unapproved, and says so.
pub async fn admit(
    context: &Worlds,
    tx: &mut PgConnection,
    candidate: &CandidatePublished,
) -> Result<String, Refusal> {
    let (id, world_id) = (candidate.rule_candidate_id, candidate.workspace_id);
    let unknown = || Refusal::Rejected(Other, format!("no world has the id {world_id}"));
    let world = worlds::by_id(tx, world_id).await?.ok_or_else(unknown)?;
    let source_hash = world.source_hash.ok_or_else(unknown)?;
    let rule_text = candidate.rule_text.clone();
    let rule = blocking(move || Candidate::parse(&rule_text)).await?.map_err(|faults| {
        Refusal::Rejected(SchemaInvalid, format!("the rule does not parse:\n{faults}"))
    })?;
    if let Some(Overlay { world, version, .. }) = overlays::find(tx, id).await? {
        let reason = format!("this candidate has joined {world} already, in version {version}");
        return Err(Refusal::Rejected(BusinessConflict, reason));
    }
    let parent = authority(tx, &world, candidate).await?;

    let laid = overlays::laid(tx, &world.name).await?;
    let mut overlay = Overlay {
        rule_candidate_id: id,
        world: world.name.clone(),
        version: parent.version,
        action: rule.action().to_owned(),
        rule_id: rule.rule_id().to_owned(),
        rule_text: candidate.rule_text.clone(),
        state: OverlayState::Laid,
    };
    let source = objects::source(tx, source_hash).await?;
    let (earlier, new) = (laid.clone(), overlay.clone());
    let draft = blocking(move || build(&source, &earlier, &new)).await??;
    context.stage(&draft).await?;

    // The world is locked only now, so that a slow build delays no rollback.
    let mut world = worlds::lock(tx, world_id).await?;
    let parent = authority(tx, &world, candidate).await?;
    let laid_now = overlays::laid(tx, &world.name).await?;
    if world.source_hash != Some(source_hash) || overlays::ids(&laid_now) != overlays::ids(&laid) {
        return Err(WorldsError::Overtaken(world.name).into());
    }
    overlay.version = context.add_version(tx, &mut world, Some(&parent), &draft).await?;
    worlds::save(tx, &world).await?;
    overlays::insert(tx, world_id, &overlay).await?;
    let Overlay { world, version, action, rule_id, .. } = overlay;
    Ok(format!(
        "rule {rule_id} joined {action} in version {version}; review it with: writ approve {world} \
         {version}"
    ))
}

/// The newest version, if the candidate was written against it.
async fn authority(
    db: &mut PgConnection,
    world: &World,
    candidate: &CandidatePublished,
) -> Result<StoredVersion, Refusal> {
    let name = &world.name;
    let newest = versions::find(db, world, world.newest_version).await?;
    let newest = newest.ok_or_else(|| WorldsError::UnknownWorld(name.clone()))?;
    let lineage = candidate.authority_lineage.iter().take(MAX_LINEAGE);
    let fault = if candidate.authority_version_id != newest.id {
        "the rule was written against another version"
    } else if lineage.ne(&versions::ancestors(db, world, newest.version).await?) {
        "the rule's lineage is that of another history"
    } else {
        return Ok(newest);
    };
    let version = newest.version;
    let reason = format!("{fault}; the newest of {name} is {version}, so propose it against that");
    Err(Refusal::Rejected(AuthorityMismatch, reason))
}

fn build(source: &WorldSource, laid: &[Overlay], new: &Overlay) -> Result<Draft, Refusal> {
    let mut overlays = laid.to_vec();
    overlays.push(new.clone());
    let (code, reason) = match Draft::build(source, &overlays) {
        Ok(draft) if draft.compiled.overlaid.contains(&laid.len()) => return Ok(draft),
        Ok(_) => {
            let Overlay { action, rule_id, .. } = new;
            (BusinessConflict, format!("{action} has a rule {rule_id} already; pick another id"))
        }
        Err(cause) => match (Draft::build(source, laid), &cause) {
            (Err(own), _) => (Other, format!("the world does not build as it stands:\n{own}")),
            (_, CompileError::Invalid(_)) => {
                (SchemaInvalid, format!("the rule does not type-check:\n{cause}"))
            }
            (_, CompileError::GatesFailed(build)) if build.tests.iter().any(|it| !it.passed) => {
                (BusinessConflict, format!("the rule breaks the world's tests:\n{cause}"))
            }
            _ => (Other, format!("with the rule, the world fails a gate:\n{cause}")),
        },
    };
    Err(Refusal::Rejected(code, reason))
}
