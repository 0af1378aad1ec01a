//! Shares the loader among orgs, so that one with a huge world holds up no other.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::Semaphore;

use crate::admission::Gate;

pub struct Lanes {
    /// Only orgs that have a world get here.
    by_org: Mutex<HashMap<String, Arc<Lane>>>,
    threads: Semaphore,
    waiting_per_org: usize,
}

pub struct Lane {
    /// The org's requests that wait for a load.
    pub waiting: Gate,
    turn: tokio::sync::Mutex<()>,
}

impl Lanes {
    pub fn new(waiting_per_org: usize) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        // Two at least, so that there is one left while another org compiles.
        let threads = Semaphore::new((cores / 2).max(2));
        Self { by_org: Mutex::default(), threads, waiting_per_org }
    }

    pub fn of(&self, org: &str) -> Arc<Lane> {
        let new = || Lane { waiting: Gate::new(self.waiting_per_org), turn: Default::default() };
        self.by_org.lock().entry(org.to_owned()).or_insert_with(|| Arc::new(new())).clone()
    }

    /// Runs `work` in the org's turn: an org has one load at a time.
    pub async fn in_turn<T>(&self, org: &str, work: impl Future<Output = T>) -> T {
        let lane = self.of(org);
        let _turn = lane.turn.lock().await;
        let _thread = self.threads.acquire().await;
        work.await
    }
}
