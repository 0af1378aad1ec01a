//! Decides logged requests again by another version, at the times that they were logged.

use std::collections::BTreeMap;

use writ_bundle::Version;
use writ_sandbox::{Module, RunError};

use super::Report;
use super::report::Answer;
use crate::log::{Batch, BatchError, Entry, Span, Verdict};

pub struct Replayer {
    modules: BTreeMap<String, Module>,
    span: Span,
    decided_by: Option<Version>,
}

impl Replayer {
    /// `modules` are all the actions of the version on trial.
    pub fn new(modules: Vec<Module>, span: Span, decided_by: Option<Version>) -> Self {
        let named = |module: Module| (module.manifest().action.name.clone(), module);
        Self { modules: modules.into_iter().map(named).collect(), span, decided_by }
    }

    /// The batch must have been read with its contexts.
    pub fn replay(&self, batch: &Batch, report: &mut Report) {
        let replayed = batch.unpack().and_then(|unpacked| {
            let entries = unpacked.entries()?;
            let mut wanted = entries.iter().filter(|entry| self.span.holds(entry));
            wanted.try_for_each(|entry| self.replay_entry(entry, report))
        });
        report.unreadable_batches += u64::from(replayed.is_err());
    }

    fn replay_entry(&self, entry: &Entry<'_>, report: &mut Report) -> Result<(), BatchError> {
        let facts = entry.facts()?;
        let Verdict::Decided { status, rule_id, withheld, .. } = facts.verdict else {
            return Ok(());
        };
        if self.decided_by.is_some_and(|version| version != facts.version) {
            return Ok(());
        }
        let before = Answer { status: status.as_str(), rule_id };
        let refusal = |reason| Answer { status: reason, rule_id: "" };
        let after = match self.modules.get(facts.action) {
            None => refusal("ACTION_NOT_FOUND"),
            Some(module) if withheld.iter().any(|path| module.manifest().reads(path)) => {
                report.not_replayable += 1;
                return Ok(());
            }
            Some(module) => {
                let context = entry.context().ok_or(BatchError::Malformed)?;
                match module.decide(context, entry.time(), false) {
                    Ok(now) => Answer { status: now.status.as_str(), rule_id: now.rule_id() },
                    Err(RunError::BudgetExceeded(_)) => refusal("BUDGET_EXCEEDED"),
                    Err(RunError::Misbehaved(_)) => refusal("MODULE_CORRUPT"),
                    Err(RunError::Context(_)) => refusal("BAD_REQUEST"),
                }
            }
        };
        report.add(entry.id, facts.action, before, after);
        Ok(())
    }
}
