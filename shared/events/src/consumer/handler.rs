//! What a context writes to receive events.

use std::marker::PhantomData;
use std::sync::Arc;

use futures::future::BoxFuture;
use sqlx::PgConnection;

use crate::{Envelope, Event, HandlerError};

/// Must be right under duplicates and in any order.
pub trait Handler<E: Event>: Send + Sync + 'static {
    /// Every effect goes through `tx`, which commits together with the event's dedup row. Other
    /// events may share it, so a call that succeeds may still be rolled back and made again. Work
    /// that blocks belongs on a blocking thread, where the timeout can leave it behind.
    fn handle(
        &self,
        tx: &mut PgConnection,
        event: &Envelope<E>,
    ) -> impl Future<Output = Result<(), HandlerError>> + Send;
}

/// How a subscription shares its consumer with the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    /// Large batches, and several at a time. This is the default.
    Bulk,
    /// One small batch at a time, for a handler that takes a lock for which others wait.
    Brief,
    /// As `Brief`, but claimed before the others, and with a transaction that they cannot take.
    Urgent,
}

/// The subscriptions that one process can serve. It leaves all others alone.
#[derive(Clone, Default)]
pub struct Handlers(pub(super) Vec<Subscription>);

impl Handlers {
    pub fn new() -> Self {
        Self::default()
    }

    /// A migration must add the same name and `E::TYPE` to `core.subscriptions`.
    pub fn on<E: Event + 'static>(mut self, name: &'static str, handler: impl Handler<E>) -> Self {
        let code = Arc::new(Typed(handler, PhantomData));
        self.0.push(Subscription { handler: name, event_type: E::TYPE, pace: Pace::Bulk, code });
        self
    }

    /// Sets the pace of all the subscriptions so far.
    pub fn at(mut self, pace: Pace) -> Self {
        self.0.iter_mut().for_each(|subscription| subscription.pace = pace);
        self
    }

    pub fn merge(mut self, others: Self) -> Self {
        self.0.extend(others.0);
        self
    }
}

#[derive(Clone)]
pub(super) struct Subscription {
    pub handler: &'static str,
    pub event_type: &'static str,
    pub pace: Pace,
    pub code: Arc<dyn Untyped>,
}

/// Lets handlers of different payloads stand in one list.
pub(super) trait Untyped: Send + Sync {
    fn call<'a>(
        &'a self,
        tx: &'a mut PgConnection,
        event: Envelope<String>,
    ) -> BoxFuture<'a, Result<(), HandlerError>>;
}

struct Typed<H, E>(H, PhantomData<E>);

impl<E: Event, H: Handler<E>> Untyped for Typed<H, E> {
    fn call<'a>(
        &'a self,
        tx: &'a mut PgConnection,
        event: Envelope<String>,
    ) -> BoxFuture<'a, Result<(), HandlerError>> {
        Box::pin(async move {
            let event = event.parse::<E>().map_err(|error| {
                HandlerError::terminal(format_args!("the payload does not parse: {error}"))
            })?;
            self.0.handle(tx, &event).await
        })
    }
}
