//! What a backtest found. Its size does not grow with the log.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use super::WorkFrames;
use crate::log::DecisionId;

pub(super) const SAMPLES: usize = 3;
/// Further pairs of rules count only towards their transition.
pub(super) const MAX_RULE_CHANGES: usize = 2000;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Report {
    pub replayed: u64,
    /// Of those replayed, how many got another status.
    pub changed: u64,
    /// Of those replayed, how many got the same status from another rule.
    pub same_status_other_rule: u64,
    /// The version reads a sensitive attribute that these records were logged without.
    pub not_replayable: u64,
    pub unreadable_batches: u64,
    pub transitions: Vec<Transition>,
    /// A 0.1 projector compared none.
    #[serde(default)]
    pub work_frames: WorkFrames,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Transition {
    pub from: String,
    /// A status, or the reason with which the request would be refused.
    pub to: String,
    pub count: u64,
    pub rules: Vec<RuleChange>,
}

/// A rule's id is empty where no rule decided.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RuleChange {
    pub action: String,
    pub from_rule: String,
    pub to_rule: String,
    pub count: u64,
    pub sample_decision_ids: Vec<DecisionId>,
}

#[derive(Clone, Copy)]
pub(super) struct Answer<'a> {
    pub status: &'a str,
    pub rule_id: &'a str,
}

impl Report {
    /// How many decisions get another status, work frame or rule.
    pub fn changed_at_all(&self) -> u64 {
        self.changed + self.work_frames.changed + self.work_frames.only_other_rule
    }

    /// How many keep their status, and have a work frame from then that cannot be computed again.
    pub fn work_frames_unknown(&self) -> u64 {
        self.replayed.saturating_sub(self.changed + self.work_frames.compared)
    }

    /// Transitions and their rules are kept sorted by name, until they are [`Self::ranked`].
    pub(super) fn add(&mut self, id: DecisionId, action: &str, from: Answer<'_>, to: Answer<'_>) {
        self.replayed += 1;
        if from.status == to.status {
            self.same_status_other_rule += u64::from(from.rule_id != to.rule_id);
            return;
        }
        self.changed += 1;
        let transitions = &mut self.transitions;
        let found =
            transitions.binary_search_by_key(&(from.status, to.status), |t| (&t.from, &t.to));
        let place = found.unwrap_or_else(|place| {
            let (from, to) = (from.status.to_owned(), to.status.to_owned());
            transitions.insert(place, Transition { from, to, count: 0, rules: Vec::new() });
            place
        });
        transitions[place].add(id, action, from.rule_id, to.rule_id);
    }

    /// The most frequent first.
    pub(super) fn ranked(mut self) -> Self {
        self.work_frames.rank();
        self.transitions.sort_by_key(|transition| Reverse(transition.count));
        for transition in &mut self.transitions {
            transition.rules.sort_by_key(|rules| Reverse(rules.count));
        }
        self
    }
}

impl Transition {
    fn add(&mut self, id: DecisionId, action: &str, from_rule: &str, to_rule: &str) {
        self.count += 1;
        let found = self.rules.binary_search_by_key(&(action, from_rule, to_rule), |rules| {
            (&rules.action, &rules.from_rule, &rules.to_rule)
        });
        match found {
            Ok(place) => {
                let rules = &mut self.rules[place];
                rules.count += 1;
                if rules.sample_decision_ids.len() < SAMPLES {
                    rules.sample_decision_ids.push(id);
                }
            }
            Err(place) if self.rules.len() < MAX_RULE_CHANGES => {
                let [action, from_rule, to_rule] = [action, from_rule, to_rule].map(str::to_owned);
                let sample_decision_ids = vec![id];
                let first =
                    RuleChange { action, from_rule, to_rule, count: 1, sample_decision_ids };
                self.rules.insert(place, first);
            }
            Err(_) => {}
        }
    }
}
