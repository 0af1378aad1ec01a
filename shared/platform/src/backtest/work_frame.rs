//! Decisions that keep their status, but tell the caller something else.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use writ_sandbox::Verdict;

use super::report::{MAX_RULE_CHANGES, SAMPLES};
use crate::log::DecisionId;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct WorkFrames {
    /// Of the decisions that keep their status, how many had both work frames to compare.
    pub compared: u64,
    pub changed: u64,
    /// Those that another rule decides with the same work frame.
    pub only_other_rule: u64,
    pub changes: Vec<FrameChange>,
}

/// A rule's id is empty where no rule decided.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FrameChange {
    pub action: String,
    pub from_rule: String,
    pub to_rule: String,
    /// Such as `allowed_actions` or `outputs.limit`. Values are left out, as they may be sensitive.
    pub parts: Vec<String>,
    pub count: u64,
    pub sample_decision_ids: Vec<DecisionId>,
}

impl WorkFrames {
    /// The changes are kept sorted by name, until they are [`Self::rank`]ed.
    pub(super) fn add(
        &mut self,
        id: DecisionId,
        action: &str,
        from: &Verdict<'_>,
        to: &Verdict<'_>,
    ) {
        let (from_rule, to_rule, parts) = (from.rule_id(), to.rule_id(), differences(from, to));
        self.compared += 1;
        if parts.is_empty() {
            self.only_other_rule += u64::from(from_rule != to_rule);
            return;
        }
        self.changed += 1;
        let found =
            self.changes.binary_search_by_key(&(action, from_rule, to_rule, &parts), |it| {
                (&it.action, &it.from_rule, &it.to_rule, &it.parts)
            });
        match found {
            Ok(place) => {
                let change = &mut self.changes[place];
                change.count += 1;
                if change.sample_decision_ids.len() < SAMPLES {
                    change.sample_decision_ids.push(id);
                }
            }
            Err(place) if self.changes.len() < MAX_RULE_CHANGES => {
                let [action, from_rule, to_rule] = [action, from_rule, to_rule].map(str::to_owned);
                let sample_decision_ids = vec![id];
                let first = FrameChange {
                    action,
                    from_rule,
                    to_rule,
                    parts,
                    count: 1,
                    sample_decision_ids,
                };
                self.changes.insert(place, first);
            }
            Err(_) => {}
        }
    }

    /// The most frequent first.
    pub(super) fn rank(&mut self) {
        self.changes.sort_by_key(|change| Reverse(change.count));
    }
}

/// The order within a list means nothing.
fn differences(from: &Verdict<'_>, to: &Verdict<'_>) -> Vec<String> {
    fn lists<'m>(verdict: &Verdict<'m>) -> [BTreeSet<&'m str>; 3] {
        [
            verdict.allowed_actions().collect(),
            verdict.forbidden_actions().collect(),
            verdict.missing.iter().copied().collect(),
        ]
    }
    let names = ["allowed_actions", "forbidden_actions", "missing_attributes"];
    let pairs = names.into_iter().zip(lists(from).into_iter().zip(lists(to)));
    let lists = pairs.filter(|(_, (from, to))| from != to).map(|(name, _)| name.to_owned());

    let (from, to) = (from.outputs_json(), to.outputs_json());
    let names: BTreeSet<&String> = from.keys().chain(to.keys()).collect();
    let outputs = names.into_iter().filter(|name| from.get(*name) != to.get(*name));
    lists.chain(outputs.map(|name| format!("outputs.{name}"))).collect()
}
