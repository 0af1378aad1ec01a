//! Sees one claim to its end: committed, failed, or handed back.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use sqlx::PgPool;
use tokio_util::sync::CancellationToken;

use super::claim::Claim;
use super::failure::{HandlerError, Kind};
use super::handler::Subscription;
use super::report::{Attempt, Report};
use super::transaction::{Setback, Transaction};
use crate::HandlerSettings;

const RELEASE_RETRY: Duration = Duration::from_millis(500);

/// Works for one subscription.
pub(super) struct Worker {
    pub subscription: Subscription,
    pool: PgPool,
    settings: HandlerSettings,
    report: Report,
}

impl Worker {
    pub fn new(subscription: &Subscription, pool: &PgPool, settings: &HandlerSettings) -> Self {
        Self {
            report: Report::of(subscription.handler),
            subscription: subscription.clone(),
            pool: pool.clone(),
            settings: settings.clone(),
        }
    }

    /// Returns whether the claim was committed whole. Once `abandon` fires, it is handed back.
    pub async fn work(&self, mut claim: Claim, abandon: &CancellationToken) -> bool {
        mark_duplicates(&mut claim);
        let mut attempts: Vec<Attempt> = claim.deliveries.iter().map(Attempt::at).collect();
        let outcome = if claim.deliveries.iter().any(|each| each.abandoned && !each.handled) {
            let error = "the claim ran out: the process died or froze while it handled this event";
            Some(Err(HandlerError::transient(error).into()))
        } else {
            let (code, settings) = (&*self.subscription.code, &self.settings);
            let transaction =
                Transaction { claim: &claim, code, settings, attempts: &mut attempts };
            abandon.run_until_cancelled(transaction.run(&self.pool)).await
        };
        match outcome {
            Some(Ok(finished_at)) => {
                for (delivery, attempt) in claim.deliveries.iter().zip(&attempts) {
                    self.report.finished(delivery, attempt, finished_at);
                }
                return true;
            }
            Some(Err(setback)) => self.recover(&claim, &attempts, setback).await,
            None => self.release(&claim, false, Duration::ZERO).await,
        }
        false
    }

    /// Charges the event at fault, if there is one, and lets the others try again one by one.
    async fn recover(&self, claim: &Claim, attempts: &[Attempt], setback: Setback) {
        let Setback { error, culprit, .. } = setback;
        let (handler, events) = (claim.handler, claim.deliveries.len());
        if error.kind == Kind::Blameless {
            tracing::warn!(handler, events, %error, "events are handed back with no attempt used");
            let pause = self.settings.retry_delay.min(RELEASE_RETRY).mul_f64(rand::random());
            return self.release(claim, true, pause).await;
        }
        let Some(index) = culprit.or((!claim.is_batch()).then_some(0)) else {
            tracing::info!(handler, events, %error, "a batch is split");
            return self.release(claim, true, Duration::ZERO).await;
        };

        let delivery = &claim.deliveries[index];
        let retry_in = error.retry_in(delivery.attempt, self.settings.retry_delay);
        // Tried only once: if Postgres does not answer now, it may be why the handler hung.
        let recorded = claim.fail(&self.pool, delivery, &error, retry_in).await;
        match &recorded {
            Ok(true) => self.report.failed(delivery, &attempts[index], &error, retry_in.is_none()),
            Ok(false) => tracing::warn!(handler, %error, "a handler failed after losing its claim"),
            Err(cause) => tracing::warn!(handler, %error, %cause, "cannot record a failure"),
        }
        if claim.is_batch() || recorded.is_err() {
            self.release(claim, true, Duration::ZERO).await;
        }
    }

    /// Keeps trying for as long as a claim lasts. After that, any consumer may take it over.
    async fn release(&self, claim: &Claim, split: bool, pause: Duration) {
        let started = Instant::now();
        while let Err(error) = claim.release(&self.pool, split, pause).await {
            if started.elapsed() > self.settings.claim_timeout {
                return tracing::warn!(handler = claim.handler, %error, "cannot hand events back");
            }
            tokio::time::sleep(RELEASE_RETRY).await;
        }
    }
}

/// Of the events in a claim that share a key, only the first has an effect.
fn mark_duplicates(claim: &mut Claim) {
    let mut keys = HashSet::with_capacity(claim.deliveries.len());
    for delivery in &mut claim.deliveries {
        delivery.handled |= !keys.insert(&delivery.event.idempotency_key);
    }
}
