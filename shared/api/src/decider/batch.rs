//! Many questions in one call. Each is admitted, charged and refused by itself.

use std::time::Duration;

use serde_json::Value;
use writ_proto::{Decision, Question, RuleTrace};

use super::{Caller, Decider, Logged};
use crate::clock::Moment;
use crate::refusal::{Reason, Refusal};

pub const MAX_BATCH_ITEMS: usize = 1000;
/// Small questions can have large traces and outputs. Once a reply holds about this much, the rest
/// of its batch is refused.
const MAX_REPLY_BYTES: usize = 32 << 20;
/// How long a batch may keep its thread before other calls get a turn.
const TIME_SLICE: Duration = Duration::from_millis(1);

impl Decider {
    /// One result for each item, all from one view.
    pub async fn decide_batch(
        &self,
        caller: Caller,
        items: &[Result<Question<'_>, Refusal>],
    ) -> Result<Vec<Result<Decision, Refusal>>, Refusal> {
        if items.len() > MAX_BATCH_ITEMS {
            return Err(Reason::TooLarge.because(format_args!(
                "a batch holds at most {MAX_BATCH_ITEMS} requests; split it"
            )));
        }
        self.await_activations(caller, items.iter().flatten().collect()).await;
        let (held, mut slice_began) = (self.views.hold(), Moment::now());
        let mut admitted = self.admit(&held, caller, slice_began)?;

        let (mut answers, mut reply_bytes) = (Vec::with_capacity(items.len()), 0);
        for item in items {
            admitted.began = Moment::now();
            if admitted.began.since(slice_began) > TIME_SLICE {
                tokio::task::yield_now().await;
                slice_began = Moment::now();
                admitted.began = slice_began;
            }
            let answer = match item {
                Err(refusal) => Err(refusal.clone()),
                Ok(_) if reply_bytes > MAX_REPLY_BYTES => {
                    Err(Reason::TooLarge.because("the batch's answers are too large; split it"))
                }
                Ok(question) => self.answer(&admitted, question, admitted.began).await,
            };
            reply_bytes += answer.as_ref().map_or(0, |Logged(decision, _)| weight(decision));
            answers.push(answer);
        }
        Ok(self.give_all(answers).await)
    }

    async fn give_all(
        &self,
        answers: Vec<Result<Logged, Refusal>>,
    ) -> Vec<Result<Decision, Refusal>> {
        let mut results = Vec::with_capacity(answers.len());
        // Once one commit has timed out, the rest are not waited for.
        let mut log_failure: Option<Refusal> = None;
        for answer in answers {
            let result = match (answer, log_failure.clone()) {
                (Err(refusal), _) | (Ok(_), Some(refusal)) => Err(refusal),
                (Ok(logged), None) => self
                    .give(logged)
                    .await
                    .inspect_err(|refusal| log_failure = Some(refusal.clone())),
            };
            results.push(result.inspect_err(|refusal| self.metrics.refused(refusal.reason)));
        }
        results
    }
}

/// About how much memory the parts of a decision hold that rules can make large.
fn weight(Decision { work_frame, metadata, trace, .. }: &Decision) -> usize {
    let traced = trace.iter().map(|rule| size_of::<RuleTrace>() + rule.rule_id.len());
    let outputs = work_frame.outputs.values().map(weight_of_value);
    traced.chain(outputs).chain(metadata.diagnostics.iter().map(String::len)).sum()
}

fn weight_of_value(value: &Value) -> usize {
    let inside = match value {
        Value::String(text) => text.len(),
        Value::Array(items) => items.iter().map(weight_of_value).sum(),
        Value::Object(fields) => {
            fields.iter().map(|(name, field)| name.len() + weight_of_value(field)).sum()
        }
        _ => 0,
    };
    size_of::<Value>() + inside
}
