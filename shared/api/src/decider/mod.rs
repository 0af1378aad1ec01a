//! What both protocols do with a call: authenticate, admit, resolve the version, get the module,
//! run it, log, reply.

mod batch;
mod catalogue;
mod resolve;
mod run;

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use sqlx::PgPool;
use tracing::Span;
use writ_bundle::Status;
use writ_platform::keys::KeyHash;
use writ_platform::log::{DecisionId, DecisionLog, LogFull};
use writ_proto::{Decision, Question};

pub use self::batch::{BatchReply, MAX_BATCH_ITEMS};
use crate::PodSettings;
use crate::admission::Key;
use crate::clock::Moment;
use crate::loader::Loader;
use crate::metrics::CallMetrics;
use crate::refusal::Refusal;
use crate::sharing::Seat;
use crate::view::{Held, View, Views};

pub struct Decider {
    pub views: Views,
    pub loader: Arc<Loader>,
    /// Open from before the first view.
    pub log: OnceLock<DecisionLog>,
    pub metrics: CallMetrics,
    activation_wait: Duration,
    card_pool: PgPool,
}

/// Who is asking, since when, and what the call holds.
pub struct Caller {
    credential: KeyHash,
    arrived: Moment,
    pub seat: Seat,
}

/// A caller whose key has been found in a view that may be used.
struct Admitted<'v> {
    view: &'v View,
    key: &'v Key,
    stale: bool,
    /// What the logged latency is counted from.
    began: Moment,
}

/// A decision that has been logged, but may not be given until the log says so.
struct Logged(Decision, DecisionId);

impl Decider {
    pub fn new(loader: Arc<Loader>, card_pool: PgPool, settings: &PodSettings) -> Self {
        Self {
            views: Views::new(settings.on_lease_expiry),
            loader,
            log: OnceLock::new(),
            metrics: CallMetrics::register(),
            activation_wait: settings.activation_wait,
            card_pool,
        }
    }

    /// Checks the lease and the key, so that a caller who would be refused takes no place.
    pub fn seat(&self, credential: KeyHash, arrived: Moment) -> Result<Caller, Refusal> {
        let held = self.views.hold();
        let (_, account) = self.views.leased(&held, arrived)?.0.access.authenticate(&credential)?;
        Ok(Caller { credential, arrived, seat: Seat::take(account.clone())? })
    }

    pub async fn decide(
        &self,
        caller: &mut Caller,
        question: &Question<'_>,
        span: &Span,
    ) -> Result<Decision, Refusal> {
        if question.min_activation > 0 {
            Box::pin(self.await_activations(caller, vec![question])).await;
        }
        let (held, now) = (self.views.hold(), Moment::now());
        let admitted = self.admit(&held, caller, now)?;
        let logged = self.answer(&admitted, question, &mut caller.seat, now).await?;
        if !span.is_none() {
            describe(span, question, &logged.0);
        }
        let Logged(decision, id) = logged;
        self.give(id, decision.status, admitted.stale).await.map(|()| decision)
    }

    fn admit<'v>(
        &self,
        held: &'v Held,
        caller: &Caller,
        now: Moment,
    ) -> Result<Admitted<'v>, Refusal> {
        let (view, stale) = self.views.leased(held, now)?;
        let (key, _) = view.access.authenticate(&caller.credential)?;
        Ok(Admitted { view, key, stale, began: caller.arrived })
    }

    /// Waits briefly for the activations that the questions ask for. It refuses nothing: that is
    /// for when each question is resolved.
    async fn await_activations(&self, caller: &mut Caller, mut questions: Vec<&Question<'_>>) {
        let is_behind = |view: &View, question: &Question<'_>| {
            question.min_activation > 0
                && view.worlds.activation(question.org, question.domain) < question.min_activation
        };
        {
            let held = self.views.hold();
            let Ok(Admitted { view, key, .. }) = self.admit(&held, caller, Moment::now()) else {
                return;
            };
            // How long a call takes must not tell of a world outside the key's scope.
            questions.retain(|asked| {
                is_behind(view, asked) && key.scope.covers(asked.org, asked.domain)
            });
            let world = questions.first().and_then(|it| view.worlds.get(it.org, it.domain));
            if world.is_some_and(|world| caller.seat.join(&world.org).is_err()) {
                return;
            }
        }
        if !questions.is_empty()
            && let Ok(_waiting) = caller.seat.org().wait()
        {
            let has_all = |view: &View| !questions.iter().any(|asked| is_behind(view, asked));
            self.views.wait_until(self.activation_wait, has_all).await;
        }
    }

    /// Ends when the decision may be given.
    async fn give(&self, id: DecisionId, status: Status, stale: bool) -> Result<(), Refusal> {
        self.log()?.committed(id).await?;
        self.metrics.decided(status, stale);
        Ok(())
    }

    fn log(&self) -> Result<&DecisionLog, LogFull> {
        self.log.get().ok_or(LogFull)
    }
}

/// Nothing of the context goes into a span.
fn describe(span: &Span, question: &Question<'_>, Decision { status, metadata, .. }: &Decision) {
    span.record("writ.org", question.org)
        .record("writ.domain", question.domain)
        .record("writ.action", question.action)
        .record("writ.status", status.as_str())
        .record("writ.rule_id", &metadata.rule_id)
        .record("writ.version", metadata.world_model_version)
        .record("writ.decision_id", &metadata.decision_id);
}
