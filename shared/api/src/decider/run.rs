//! One question: its module is found and run, and the outcome is logged.

use std::cell::RefCell;

use chrono::{DateTime, Utc};
use writ_bundle::{Activation, ContentHash, MAX_CONTEXT_BYTES, Sensitive};
use writ_platform::log::{DecisionId, Outcome, Record};
use writ_proto::{Decision, Question};
use writ_sandbox::{ContextError, FUEL, Input, Module, RunError, Verdict};

use super::resolve::valid_name;
use super::{Admitted, Decider, Logged};
use crate::clock::Moment;
use crate::loader::Release;
use crate::refusal::{Reason, Refusal};
use crate::sharing::Seat;

const MAX_REQUEST_ID_BYTES: usize = 1024;

thread_local! {
    /// Holds a context less its sensitive attributes, until the log has copied it.
    static REDACTED: RefCell<[Vec<u8>; 2]> = const { RefCell::new([Vec::new(), Vec::new()]) };
}

/// A question whose version is known.
struct Resolved<'a> {
    admitted: &'a Admitted<'a>,
    question: &'a Question<'a>,
    release: &'a Release,
    activation: Activation,
    /// What later approved versions mark as sensitive.
    marked_later: Option<&'a Sensitive>,
}

/// What a question must wait for.
enum Next {
    Load,
    GiveWay,
}

impl Decider {
    pub(super) async fn answer(
        &self,
        admitted: &Admitted<'_>,
        question: &Question<'_>,
        seat: &mut Seat,
        now: Moment,
    ) -> Result<Logged, Refusal> {
        let world = admitted.enter(question.org, question.domain)?;
        check_limits(question)?;
        let (release, activation) = world.resolve(question.version, question.min_activation)?;
        seat.join(&release.org)?;
        let marked_later = world.world.and_then(|world| world.marks.after(release.version));
        let resolved = Resolved { admitted, question, release, activation, marked_later };

        let at_once = match self.loader.warm(release, question.action, now).as_deref() {
            Some(_) if seat.must_give_way(now) => Err(Next::GiveWay),
            Some(module) => self.run(&resolved, module, seat.fuel()).ok_or(Next::GiveWay),
            None => Err(Next::Load),
        };
        let answer = match at_once {
            Ok(answer) => answer,
            // Boxed, so that a quick request's future does not carry the loader's.
            Err(next) => Box::pin(self.answer_slowly(&resolved, seat, next)).await,
        };
        answer.inspect_err(|refusal| self.note_refusal(&resolved, refusal))
    }

    /// It holds no module while it waits for a turn, so that one that is evicted is freed.
    async fn answer_slowly(
        &self,
        resolved: &Resolved<'_>,
        seat: &mut Seat,
        mut next: Next,
    ) -> Result<Logged, Refusal> {
        let Resolved { release, question, .. } = *resolved;
        loop {
            if matches!(next, Next::GiveWay) {
                seat.give_way().await?;
            }
            let warm = self.loader.warm(release, question.action, Moment::now()).clone();
            let module = match warm {
                Some(module) => module,
                None => self.loader.module(release, question.action).await?,
            };
            if (matches!(next, Next::GiveWay) || !seat.must_give_way(Moment::now()))
                && let Some(answer) = self.run(resolved, &module, seat.fuel())
            {
                return answer;
            }
            next = Next::GiveWay;
        }
    }

    /// `None` if it needs more than `fuel`, and may have more. Nothing has then been logged.
    fn run(
        &self,
        resolved: &Resolved<'_>,
        module: &Module,
        fuel: u64,
    ) -> Option<Result<Logged, Refusal>> {
        let (question, time) = (resolved.question, Utc::now());
        match module.decide_within(question.context.input(), time, question.explain, fuel) {
            Err(error) if error.is_out_of_fuel() && fuel < FUEL => None,
            Err(error) => Some(Err(error.into())),
            Ok(verdict) => Some(self.conclude(resolved, module, time, verdict)),
        }
    }

    fn conclude(
        &self,
        resolved: &Resolved<'_>,
        module: &Module,
        time: DateTime<Utc>,
        verdict: Verdict<'_>,
    ) -> Result<Logged, Refusal> {
        let id = self.log_verdict(resolved, module, time, &verdict)?;

        let mut decision = Decision::new(verdict, module.hash());
        decision.metadata.decision_id = id.to_text();
        decision.metadata.world_model_version = resolved.release.version.0;
        decision.metadata.activation = resolved.activation.0;
        decision.metadata.stale = resolved.admitted.stale;
        Ok(Logged(decision, id))
    }

    fn log_verdict(
        &self,
        resolved: &Resolved<'_>,
        module: &Module,
        time: DateTime<Utc>,
        verdict: &Verdict<'_>,
    ) -> Result<DecisionId, Refusal> {
        let append = |context: Input<'_>, withheld: &[&str]| {
            let outcome = Outcome::Decided {
                status: verdict.status,
                rule_id: verdict.rule_id(),
                missing: &verdict.missing,
                failed_rules: &verdict.failed_rules,
                withheld,
                context,
            };
            Ok(self.log()?.append(&resolved.record(time, module.hash(), outcome))?)
        };
        let (sent, own) = (resolved.question.context.input(), &module.manifest().sensitive);
        let later = resolved.marked_later.filter(|later| *later != own);
        if own.is_empty() && later.is_none() {
            return append(sent, &[]);
        }
        REDACTED.with_borrow_mut(|buffers| {
            let (mut context, mut withheld) = (sent, Vec::new());
            let marks = [own].into_iter().chain(later).filter(|marks| !marks.is_empty());
            for (marks, redacted) in marks.zip(buffers) {
                redacted.clear();
                let mut cut = context.redact(marks, redacted)?;
                cut.retain(|path| !withheld.contains(path));
                withheld.extend(cut);
                context = match sent {
                    Input::Struct(_) => Input::Struct(redacted),
                    Input::Json(_) => Input::Json(
                        str::from_utf8(redacted)
                            .map_err(|error| Reason::BadRequest.because(error))?,
                    ),
                };
            }
            append(context, &withheld)
        })
    }

    /// An integrity refusal is a record too. It stands whether or not the log has room.
    fn note_refusal(&self, resolved: &Resolved<'_>, refusal: &Refusal) {
        if !refusal.reason.is_integrity() {
            return;
        }
        self.loader.raise_alarm(resolved.release, refusal);
        let routed_hash = resolved.release.routed_hash(resolved.question.action);
        if let (Ok(log), Some(hash)) = (self.log(), routed_hash) {
            let outcome = Outcome::Refused { reason: refusal.reason.name() };
            let _ = log.append(&resolved.record(Utc::now(), hash, outcome));
        }
    }
}

impl<'a> Resolved<'a> {
    fn record(&self, time: DateTime<Utc>, hash: ContentHash, outcome: Outcome<'a>) -> Record<'a> {
        let Self { admitted, question, release, activation, .. } = *self;
        Record {
            time,
            latency: admitted.began.elapsed(),
            org: question.org,
            domain: question.domain,
            action: question.action,
            version: release.version,
            activation,
            content_hash: hash,
            key_id: &admitted.key.id,
            request_id: question.request_id,
            stale: admitted.stale,
            outcome,
        }
    }
}

fn check_limits(question: &Question<'_>) -> Result<(), Refusal> {
    valid_name("action", question.action)?;
    if question.request_id.len() > MAX_REQUEST_ID_BYTES {
        let limit = format_args!("request_id holds at most {MAX_REQUEST_ID_BYTES} bytes");
        return Err(Reason::TooLarge.because(limit));
    }
    if question.context.size() > MAX_CONTEXT_BYTES {
        return Err(ContextError::TooLarge.into());
    }
    Ok(())
}

impl From<ContextError> for Refusal {
    fn from(error: ContextError) -> Self {
        match error {
            ContextError::TooLarge | ContextError::TooDeep => Reason::TooLarge.because(error),
            _ => Reason::BadRequest.because(error),
        }
    }
}

impl From<RunError> for Refusal {
    fn from(error: RunError) -> Self {
        match error {
            RunError::Context(error) => error.into(),
            RunError::BudgetExceeded(_) => Reason::BudgetExceeded.because(error),
            RunError::Misbehaved(_) => Reason::ModuleCorrupt.because(error),
        }
    }
}
