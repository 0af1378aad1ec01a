//! Clients that keep asking, and remember when they asked.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use writ_testkit::eventually;

use super::fixture::{WORLD, open};
use crate::harness::{Answer, Client};

/// Leaves the processor to the system under test.
const PACE: Duration = Duration::from_millis(40);

#[derive(Debug)]
pub struct Sample {
    pub began: Instant,
    pub answer: Answer,
}

#[derive(Default)]
pub struct Load {
    samples: Arc<Mutex<Vec<Sample>>>,
    stop: CancellationToken,
    callers: JoinSet<()>,
}

impl Load {
    /// One caller for each client.
    pub fn on(clients: impl IntoIterator<Item = Client>) -> Self {
        let mut load = Self::default();
        for client in clients {
            load.add(move || {
                let client = client.clone();
                async move { client.decide(open(WORLD)).await }
            });
        }
        load
    }

    pub fn add<F: Future<Output = Answer> + Send>(&mut self, ask: impl Fn() -> F + Send + 'static) {
        let (samples, stop) = (self.samples.clone(), self.stop.clone());
        self.callers.spawn(async move {
            let mut pace = tokio::time::interval(PACE);
            pace.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
            while stop.run_until_cancelled(pace.tick()).await.is_some() {
                let began = Instant::now();
                let answer = ask().await;
                samples.lock().push(Sample { began, answer });
            }
        });
    }

    /// One request more, right now. Nothing waits for it until the end.
    pub fn ask_once(&mut self, client: Client) {
        let (samples, began) = (self.samples.clone(), Instant::now());
        self.callers.spawn(async move {
            let answer = client.decide(open(WORLD)).await;
            samples.lock().push(Sample { began, answer });
        });
    }

    pub async fn until_more(&self, samples: usize) {
        let goal = self.samples.lock().len() + samples;
        eventually("the load goes on", async || self.samples.lock().len() >= goal).await;
    }

    pub async fn finish(self) -> Vec<Sample> {
        self.stop.cancel();
        self.callers.join_all().await;
        std::mem::take(&mut self.samples.lock())
    }
}
