//! Follows one chain from its start or its checkpoint, and says where it is not as it was written.

use chrono::{DateTime, Utc};
use serde::Serialize;

use super::chains::ChainState;
use super::{Head, Verification};
use crate::log::{Batch, BatchError, ChainId};

/// A chain with more problems than this is plainly not to be trusted.
pub(super) const MAX_PROBLEMS_PER_CHAIN: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum ProblemKind {
    Altered,
    Missing,
    BrokenLink,
    AfterSeal,
    CutShort,
    Rewritten,
    PrunedEarly,
    NewerFormat,
    Conflict,
}

#[derive(Debug, Serialize)]
pub struct Problem {
    pub kind: ProblemKind,
    pub chain_id: ChainId,
    /// The first batch that it concerns.
    pub batch: i64,
    pub message: String,
}

#[derive(Debug, Serialize)]
pub struct Unsealed {
    pub chain_id: ChainId,
    pub pod: String,
    pub mode: String,
    /// Whatever a killed `buffered` pod decided after this is lost.
    pub last_at: DateTime<Utc>,
    /// True of a running pod, and of a killed one until its lease runs out.
    pub holds_lease: bool,
}

#[derive(Debug, Serialize)]
pub struct Gap {
    pub chain_id: ChainId,
    pub first_batch: i64,
    pub last_batch: i64,
}

pub(super) struct Walk<'a> {
    id: ChainId,
    state: ChainState,
    /// Those not yet reached, the highest first.
    anchored: Vec<&'a Head>,
    kept_since: Option<DateTime<Utc>>,
    found: &'a mut Verification,
    problems: usize,
    next: i64,
    /// Absent after a batch that cannot vouch for the next, so that one fault is one problem.
    previous_hash: Option<Vec<u8>>,
    at_checkpoint: bool,
    last: Option<(DateTime<Utc>, bool)>,
}

impl<'a> Walk<'a> {
    pub fn new(
        id: ChainId,
        state: ChainState,
        mut anchored: Vec<&'a Head>,
        kept_since: Option<DateTime<Utc>>,
        found: &'a mut Verification,
    ) -> Self {
        anchored.sort_by_key(|head| std::cmp::Reverse(head.batch));
        found.chains += 1;
        found.pruned_chains += u64::from(state.checkpoint_batch.is_some());
        let origin = state.chain.as_ref().map(|chain| chain.origin().hash);
        Self {
            next: state.checkpoint_batch.map_or(0, |batch| batch.saturating_add(1)),
            previous_hash: state.checkpoint_batch.map_or(origin, |_| state.checkpoint_hash.clone()),
            at_checkpoint: state.checkpoint_batch.is_some(),
            id,
            state,
            anchored,
            kept_since,
            found,
            problems: 0,
            last: None,
        }
    }

    pub fn expects(&self, batch: &Batch) -> bool {
        batch.header.batch == self.next
    }

    pub fn skip_to_checkpoint(&mut self, now: &ChainState) {
        if let Some(batch) = now.checkpoint_batch.filter(|batch| *batch >= self.next) {
            (self.next, self.at_checkpoint) = (batch.saturating_add(1), true);
            self.previous_hash.clone_from(&now.checkpoint_hash);
            self.state.checkpoint_batch = Some(batch);
            self.state.checkpoint_at = now.checkpoint_at;
        }
    }

    pub fn step(&mut self, batch: &Batch) {
        let (header, number) = (&batch.header, batch.header.batch);
        if number > self.next {
            self.gap(number - 1);
        }
        if self.last.is_some_and(|(_, sealed)| sealed) {
            self.problem(
                ProblemKind::AfterSeal,
                number,
                "it follows the batch that sealed the chain",
            );
        }
        let previous_hash = self.previous_hash.take();
        let intact = batch.check();
        match intact {
            Err(cause @ BatchError::NewerFormat(_)) => {
                self.problem(ProblemKind::NewerFormat, number, cause);
            }
            Err(cause) => self.problem(ProblemKind::Altered, number, cause),
            Ok(()) => {
                if previous_hash.is_some_and(|hash| hash != header.previous_hash) {
                    let message = "it does not follow from what is before it, so one was replaced";
                    self.problem(ProblemKind::BrokenLink, number, message);
                }
                if self.at_checkpoint {
                    self.check_pruned(number - 1, header.previous_at);
                }
                self.previous_hash = Some(batch.hash.clone());
                self.found.decisions += header.decisions.cast_unsigned();
                self.found.refusals += header.refusals.cast_unsigned();
            }
        }
        while let Some(head) = self.anchored.pop_if(|head| head.batch <= number) {
            match head.batch == number {
                true if head.hash == hex::encode(&batch.hash) => {}
                true => self.rewritten(number),
                false => self.passed(head),
            }
        }
        self.found.batches += 1;
        (self.next, self.at_checkpoint) = (number.saturating_add(1), false);
        self.last = Some((header.last_at, header.sealed && intact.is_ok()));
    }

    pub fn finish(mut self) {
        while let Some(head) = self.anchored.pop_if(|head| head.batch < self.next) {
            self.passed(head);
        }
        // Pruned whole, so no batch is left to say when the one before it ended.
        if self.at_checkpoint && self.problems == 0 {
            self.check_pruned(self.next - 1, self.state.checkpoint_at.unwrap_or_else(Utc::now));
        }
        let witnesses = [
            (self.anchored.first().map(|head| head.batch), "the anchor has"),
            (self.state.counted, "the cards have counted"),
            (Some(0), "every chain opens with"),
        ];
        let beyond =
            |(batch, who): (Option<i64>, _)| Some((batch.filter(|b| *b >= self.next)?, who));
        if let Some((batch, witness)) = witnesses.into_iter().find_map(beyond) {
            let message = format!("the chain ends before it, but {witness} batch {batch}");
            self.problem(ProblemKind::CutShort, self.next, message);
        }
        match (self.state.chain.take(), self.last) {
            (None, Some(_)) => {
                self.problem(ProblemKind::Missing, 0, "the row that names its pod is missing");
            }
            (Some(chain), Some((last_at, _))) if !self.state.sealed => {
                let (chain_id, pod, mode) = (self.id, chain.pod, chain.mode);
                let unsealed = Unsealed { chain_id, pod, mode, last_at, holds_lease: false };
                self.found.unsealed.push(unsealed);
            }
            _ => {}
        }
    }

    /// A pod that outlives a restore seals its chain with the count of batches that it lost. The
    /// seal's hash covers that count, and no more than that many are excused.
    fn gap(&mut self, last_batch: i64) {
        let (first_batch, length) = (self.next, last_batch - self.next + 1);
        self.previous_hash = None;
        if length <= self.state.lost_batches {
            self.state.lost_batches -= length;
            self.found.lost_in_restore.push(Gap { chain_id: self.id, first_batch, last_batch });
        } else if length == 1 {
            self.problem(ProblemKind::Missing, first_batch, "it is missing");
        } else {
            let message = format!("it is missing, as are all up to batch {last_batch}");
            self.problem(ProblemKind::Missing, first_batch, message);
        }
    }

    /// An anchored batch that is not there. Either it was pruned, or its gap has been reported.
    fn passed(&mut self, head: &Head) {
        if self.state.checkpoint_batch >= Some(head.batch) {
            self.check_pruned(head.batch, head.last_at);
        } else {
            self.problem(
                ProblemKind::Missing,
                head.batch,
                "the anchor has it, and the log has not",
            );
        }
    }

    fn check_pruned(&mut self, batch: i64, ended_at: DateTime<Utc>) {
        if self.kept_since.is_some_and(|since| ended_at > since) {
            let message = format!("it was pruned, though it is as recent as {ended_at}");
            self.problem(ProblemKind::PrunedEarly, batch, message);
        }
    }

    fn rewritten(&mut self, batch: i64) {
        let message = "its hash is not the anchor's, so the chain was rewritten here or before";
        self.problem(ProblemKind::Rewritten, batch, message);
    }

    fn problem(&mut self, kind: ProblemKind, batch: i64, message: impl ToString) {
        self.problems += 1;
        if self.problems <= MAX_PROBLEMS_PER_CHAIN {
            let message = message.to_string();
            self.found.problems.push(Problem { kind, chain_id: self.id, batch, message });
        }
    }
}
