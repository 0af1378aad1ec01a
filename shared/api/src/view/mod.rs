//! What a pod knows of routing and keys, and until when it may rely on that.
//!
//! A view never changes. A request reads one, with no lock, so it cannot pair a new lease with old
//! routing.

mod marks;
mod worlds;

use std::sync::Arc;
use std::time::Duration;

use arc_swap::{ArcSwapOption, Guard};
use tokio::sync::{Notify, watch};
use writ_platform::lease::OnLeaseExpiry;

pub use self::worlds::{World, Worlds};
use crate::admission::Access;
use crate::clock::Moment;
use crate::refusal::{Reason, Refusal};

#[derive(Clone)]
pub struct View {
    pub worlds: Arc<Worlds>,
    pub access: Arc<Access>,
    /// From before the renewal that this view was read after.
    pub renewed: Moment,
    pub deadline: Moment,
}

/// The newest view. There is none until the first lease.
pub struct Views {
    current: ArcSwapOption<View>,
    on_expiry: OnLeaseExpiry,
    published: watch::Sender<()>,
    wanted: Notify,
}

/// A view as one request holds it.
pub struct Held(Guard<Option<Arc<View>>>);

impl Views {
    pub fn new(on_expiry: OnLeaseExpiry) -> Self {
        let published = watch::Sender::new(());
        Self { current: ArcSwapOption::empty(), on_expiry, published, wanted: Notify::new() }
    }

    pub fn hold(&self) -> Held {
        Held(self.current.load())
    }

    /// The view that a request may use at `now`, and whether its answers are stale.
    pub fn leased<'h>(&self, held: &'h Held, now: Moment) -> Result<(&'h View, bool), Refusal> {
        let view = held.view().ok_or_else(|| {
            Reason::DatabaseUnreachable
                .because("this pod has not yet read its routing from Postgres")
        })?;
        let expired = now >= view.deadline;
        if expired && self.on_expiry == OnLeaseExpiry::Refuse {
            return Err(Reason::LeaseExpired.because(format_args!(
                "this pod last confirmed its routing {:.1?} ago; try another pod",
                now.since(view.renewed)
            )));
        }
        Ok((view, expired))
    }

    pub fn publish(&self, view: View) {
        self.current.store(Some(Arc::new(view)));
        self.published.send_replace(());
    }

    /// Tells of each view that is published from now on.
    pub fn subscribe(&self) -> watch::Receiver<()> {
        self.published.subscribe()
    }

    /// Waits until `is_enough` holds of the newest view, or `patience` has run out.
    pub async fn wait_until(&self, patience: Duration, is_enough: impl Fn(&View) -> bool) {
        let mut published = self.subscribe();
        // The NOTIFY may have been lost.
        self.want();
        let enough = published.wait_for(|()| self.hold().view().is_some_and(&is_enough));
        let _ = tokio::time::timeout(patience, enough).await;
    }

    /// Brings the next beat forward.
    pub fn want(&self) {
        self.wanted.notify_one();
    }

    /// Ends once a beat is wanted, as by a request that has found the view too old.
    pub async fn wanted(&self) {
        self.wanted.notified().await;
    }
}

impl Held {
    pub fn view(&self) -> Option<&View> {
        self.0.as_deref()
    }
}
