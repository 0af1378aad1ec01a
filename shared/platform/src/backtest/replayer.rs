//! Decides logged requests again by another version, at the times that they were logged.

use std::collections::BTreeMap;

use writ_bundle::{ContentHash, Version};
use writ_sandbox::{Module, RunError};

use super::Report;
use super::report::Answer;
use crate::log::{Batch, BatchError, Entry, Facts, Span, Verdict};

/// The bundles that decided, for the work frames that the log does not hold. `None` is one that
/// cannot be loaded.
pub type Deciders = BTreeMap<ContentHash, Option<Module>>;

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

    /// The bundles, with their actions, that decided in these batches and are not those on trial.
    pub fn other_bundles(&self, page: &[Batch]) -> BTreeMap<ContentHash, String> {
        let mut others = BTreeMap::new();
        for batch in page {
            // Replaying it counts a batch that cannot be read.
            let _ = self.each_decision(batch, |_, Facts { action, content_hash, .. }| {
                if self.modules.get(action).is_some_and(|module| module.hash() != content_hash) {
                    others.entry(content_hash).or_insert_with(|| action.to_owned());
                }
                Ok(())
            });
        }
        others
    }

    /// The batch must have been read with its contexts.
    pub fn replay(&self, batch: &Batch, deciders: &Deciders, report: &mut Report) {
        let replayed = self
            .each_decision(batch, |entry, facts| self.replay_entry(entry, facts, deciders, report));
        report.unreadable_batches += u64::from(replayed.is_err());
    }

    fn each_decision(
        &self,
        batch: &Batch,
        mut visit: impl FnMut(&Entry<'_>, Facts<'_>) -> Result<(), BatchError>,
    ) -> Result<(), BatchError> {
        let unpacked = batch.unpack()?;
        // A batch has them thread by thread, and a report's samples are the earliest.
        let mut entries = unpacked.entries()?;
        entries.sort_by_key(Entry::time);
        for entry in entries.iter().filter(|entry| self.span.holds(entry)) {
            let facts = entry.facts()?;
            if !entry.is_refusal() && self.decided_by.is_none_or(|version| version == facts.version)
            {
                visit(entry, facts)?;
            }
        }
        Ok(())
    }

    fn replay_entry(
        &self,
        entry: &Entry<'_>,
        facts: Facts<'_>,
        deciders: &Deciders,
        report: &mut Report,
    ) -> Result<(), BatchError> {
        let Verdict::Decided { status, rule_id, withheld, .. } = facts.verdict else {
            return Ok(());
        };
        let (id, action, before) =
            (entry.id, facts.action, Answer { status: status.as_str(), rule_id });
        let refusal = |reason| Answer { status: reason, rule_id: "" };
        let can_run = |module: &Module| !withheld.iter().any(|path| module.manifest().reads(path));
        let Some(module) = self.modules.get(action) else {
            report.add(id, action, before, refusal("ACTION_NOT_FOUND"));
            return Ok(());
        };
        if !can_run(module) {
            report.not_replayable += 1;
            return Ok(());
        }
        let context = entry.context().ok_or(BatchError::Malformed)?;
        let now = module.decide(context, entry.time(), false);
        let after = match &now {
            Ok(now) => Answer { status: now.status.as_str(), rule_id: now.rule_id() },
            Err(RunError::BudgetExceeded(_)) => refusal("BUDGET_EXCEEDED"),
            Err(RunError::Misbehaved(_)) => refusal("MODULE_CORRUPT"),
            Err(RunError::Context(_)) => refusal("BAD_REQUEST"),
        };
        report.add(id, action, before, after);

        let Some(now) = now.ok().filter(|now| now.status == status) else { return Ok(()) };
        let then = if module.hash() == facts.content_hash {
            Some(now.clone())
        } else {
            let decider = deciders.get(&facts.content_hash).and_then(Option::as_ref);
            let decider = decider.filter(|decider| can_run(decider));
            decider.and_then(|decider| decider.decide(context, entry.time(), false).ok())
        };
        // Only a run that agrees with the record can stand for the answer that was given.
        if let Some(then) = then.filter(|then| (then.status, then.rule_id()) == (status, rule_id)) {
            report.work_frames.add(id, action, &then, &now);
        }
        Ok(())
    }
}
