//! How orgs share a pod: its places, its threads and its loads. Nothing is set aside for an org,
//! so one that is alone may use nearly all.

mod gate;
mod org;
mod places;
mod seat;
mod stopwatch;
mod threads;
mod workers;

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::runtime::Handle;

pub use self::gate::Gate;
pub use self::org::Org;
use self::places::Places;
pub use self::seat::Seat;
pub use self::threads::{RequestThreads, in_background};
pub use self::workers::Workers;
use crate::PodSettings;

/// What there is to share.
pub struct Capacity {
    /// One for each call, from its arrival until its reply is written, and more for its bytes.
    pub places: Places,
    max_in_flight: usize,
    pub workers: Arc<Workers>,
    max_queue_delay: Duration,
    threads: u32,
}

/// Finds an org's account. Keys and releases own the accounts.
pub struct Orgs {
    pub capacity: Arc<Capacity>,
    by_name: Mutex<HashMap<String, Weak<Org>>>,
}

impl Orgs {
    pub fn new(settings: &PodSettings, requests: &Handle) -> std::io::Result<Self> {
        let threads = requests.metrics().num_workers();
        let capacity = Capacity {
            places: Places::new(settings.max_in_flight),
            max_in_flight: settings.max_in_flight,
            workers: Workers::start(threads, requests)?,
            max_queue_delay: settings.max_queue_delay,
            threads: threads.try_into().unwrap_or(u32::MAX),
        };
        Ok(Self { capacity: capacity.into(), by_name: Mutex::default() })
    }

    pub fn org(&self, name: &str) -> Arc<Org> {
        self.account(format!("the org {name}"))
    }

    /// A key for all orgs answers for a call until the call's org is known.
    pub fn key(&self, id: &str) -> Arc<Org> {
        self.account(format!("the key {id}"))
    }

    fn account(&self, name: String) -> Arc<Org> {
        let mut by_name = self.by_name.lock();
        if by_name.len() == by_name.capacity() {
            by_name.retain(|_, org| org.strong_count() > 0);
        }
        let known = by_name.entry(name.clone()).or_default();
        known.upgrade().unwrap_or_else(|| {
            let org = Arc::new(Org::new(name, self.capacity.clone()));
            *known = Arc::downgrade(&org);
            org
        })
    }
}
