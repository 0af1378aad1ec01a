//! Answers "why was this decided so?": the record, the rule's text, who approved the version, and
//! what the same bundle says to the same input now.

use serde::Serialize;
use serde_json::{Map, Value};
use sqlx::PgPool;
use writ_bundle::{Rule, Status};
use writ_daemon::lend;
use writ_sandbox::{Module, Sandbox};

use super::logged::{batch_of, with_entry};
use super::{Logged, chains, origins};
use crate::evidence::{Approver, EvidenceError, bundles, versions};
use crate::log::{ChainId, DecisionId, Entry};
use crate::memory::{self, Note};

#[derive(Debug, Serialize)]
pub struct Explanation {
    #[serde(flatten)]
    pub logged: Logged,
    pub pod: Option<String>,
    /// The version of the pod's time zone database. A 0.1 pod did not say.
    pub zoneinfo: Option<String>,
    /// The chain that holds the record, if something else had taken its place in its own.
    pub moved_to: Option<ChainId>,
    /// From the bundle that ran.
    pub rule: Option<Rule>,
    pub approvals: Vec<Approver>,
    pub notes: Vec<Note>,
    pub replay: Replay,
}

#[derive(Debug, Serialize)]
#[serde(tag = "result", rename_all = "snake_case")]
pub enum Replay {
    Same {
        allowed_actions: Vec<String>,
        forbidden_actions: Vec<String>,
        outputs: Map<String, Value>,
        diagnostics: Vec<String>,
    },
    Different {
        status: Status,
        rule_id: String,
        missing_attributes: Vec<String>,
    },
    NotReplayable {
        reason: String,
    },
}

pub async fn explain(pool: &PgPool, id: DecisionId) -> Result<Explanation, EvidenceError> {
    let batch = batch_of(pool, id).await?;
    let logged = with_entry(&batch, id, |entry| Logged::of(entry, true))?;
    let (rule, replay) = match module_of(pool, &logged).await {
        Ok(Some(module)) => {
            let rules = &module.manifest().action.rules;
            let rule = rules.iter().find(|rule| rule.id == logged.rule_id).cloned();
            (rule, with_entry(&batch, id, |entry| Ok(replay(&module, entry, &logged)))?)
        }
        Ok(None) => (None, not_replayable("it was refused, so no input was logged")),
        Err(error @ EvidenceError::BadBundle { .. }) => (None, not_replayable(error)),
        Err(error) => return Err(error),
    };
    let (world, version) = (&logged.world, logged.world_model_version);
    let approvals = versions::approvers(&mut *lend(pool).await?, world, version).await?;
    let home = batch.header.chain_id;
    let zoneinfo = origins::zoneinfo(&mut *lend(pool).await?, home).await?;
    Ok(Explanation {
        pod: chains::state(pool, home).await?.chain.map(|chain| chain.pod),
        zoneinfo,
        moved_to: Some(home).filter(|home| *home != id.chain),
        approvals,
        notes: memory::list(pool, Some(&logged.world), Some(id), u32::MAX).await?,
        logged,
        rule,
        replay,
    })
}

/// `None` for a refusal, whose bundle never ran.
async fn module_of(pool: &PgPool, logged: &Logged) -> Result<Option<Module>, EvidenceError> {
    if logged.refusal.is_some() {
        return Ok(None);
    }
    let bundle =
        bundles::fetch(&mut *lend(pool).await?, &logged.world, &logged.action, logged.content_hash)
            .await?;
    bundles::load(&Sandbox::new().map_err(EvidenceError::internal)?, bundle).await.map(Some)
}

fn replay(module: &Module, entry: &Entry<'_>, logged: &Logged) -> Replay {
    let withheld = logged.withheld.iter().map(String::as_str);
    let needed: Vec<&str> = withheld.filter(|path| module.manifest().reads(path)).collect();
    if !needed.is_empty() {
        let needed = needed.join(", ");
        return not_replayable(format!("the action reads {needed}, which the log withholds"));
    }
    let verdict = match entry.context().map(|input| module.decide(input, entry.time(), false)) {
        Some(Ok(verdict)) => verdict,
        Some(Err(error)) => return not_replayable(error),
        None => return not_replayable("its input cannot be read"),
    };
    let (status, rule_id) = (verdict.status, verdict.rule_id().to_owned());
    if (Some(status), &rule_id) != (logged.status, &logged.rule_id)
        || verdict.missing != logged.missing_attributes
    {
        let missing_attributes = verdict.missing.into_iter().map(str::to_owned).collect();
        return Replay::Different { status, rule_id, missing_attributes };
    }
    Replay::Same {
        allowed_actions: verdict.allowed_actions().map(str::to_owned).collect(),
        forbidden_actions: verdict.forbidden_actions().map(str::to_owned).collect(),
        outputs: verdict.loggable_outputs(),
        diagnostics: verdict.diagnostics,
    }
}

fn not_replayable(reason: impl ToString) -> Replay {
    Replay::NotReplayable { reason: reason.to_string() }
}
