//! Decides whose turn it is, and how much it may claim.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use sqlx::PgPool;
use tokio::task::{Id, JoinSet};
use tokio_util::sync::CancellationToken;

use super::claim::{Claim, Wanted};
use super::handler::Subscription;
use super::transaction::BATCH_PATIENCE;
use super::worker::Worker;
use crate::{HandlerSettings, Handlers, Pace};

/// Urgent subscriptions may run one more.
const TRANSACTIONS: usize = 4;
/// One fewer, so that a handler that hangs or has a backlog leaves room for the others.
const TRANSACTIONS_PER_HANDLER: usize = TRANSACTIONS - 1;
const FIRST_BATCH: i32 = 10;
const LARGEST_BATCH: i32 = 500;

struct Lane {
    worker: Arc<Worker>,
    batch: i32,
}

struct Running {
    lane: usize,
    suspect: bool,
}

pub(super) struct Schedule {
    lanes: Vec<Lane>,
    /// The lane that is asked first. It moves on with each claim, so that none starves.
    turn: usize,
    /// Each task returns the batch size for its lane's next claim.
    tasks: JoinSet<i32>,
    running: HashMap<Id, Running>,
}

impl Schedule {
    pub fn new(handlers: &Handlers, pool: &PgPool, settings: &HandlerSettings) -> Self {
        let workers = handlers.0.iter().map(|each| Arc::new(Worker::new(each, pool, settings)));
        let lanes = workers.map(|worker| Lane { worker, batch: FIRST_BATCH }).collect();
        Self { lanes, turn: 0, tasks: JoinSet::new(), running: HashMap::new() }
    }

    /// `None` while there is no room.
    pub fn wanted(&self) -> Option<Wanted> {
        if self.running.len() > TRANSACTIONS {
            return None;
        }
        let take_suspect = !self.running.values().any(|running| running.suspect);
        let mut wanted = Wanted { take_suspect, ..Wanted::default() };
        let in_turn = (0..self.lanes.len()).map(|step| (self.turn + step) % self.lanes.len());
        let mut open: Vec<usize> = in_turn.filter(|lane| self.has_room(*lane)).collect();
        open.sort_by_key(|lane| self.subscription(*lane).pace != Pace::Urgent);
        for lane in open {
            let Subscription { handler, event_type, pace, .. } = self.subscription(lane);
            let batch = if *pace == Pace::Bulk { self.lanes[lane].batch } else { FIRST_BATCH };
            wanted.handlers.push(handler);
            wanted.event_types.push(event_type);
            wanted.batches.push(batch);
        }
        (!wanted.handlers.is_empty()).then_some(wanted)
    }

    fn subscription(&self, lane: usize) -> &Subscription {
        &self.lanes[lane].worker.subscription
    }

    fn has_room(&self, lane: usize) -> bool {
        let Subscription { handler, pace, .. } = self.subscription(lane);
        let running = || self.running.values().map(|running| self.subscription(running.lane));
        let is_idle = self.running.values().all(|running| running.lane != lane);
        let is_free = running().filter(|it| it.pace != Pace::Urgent).count() < TRANSACTIONS;
        match pace {
            Pace::Urgent => is_idle,
            Pace::Brief => is_idle && is_free,
            Pace::Bulk => {
                let of_handler = running().filter(|it| it.handler == *handler).count();
                is_free && of_handler < TRANSACTIONS_PER_HANDLER
            }
        }
    }

    pub fn start(&mut self, claim: Claim, abandon: &CancellationToken) {
        let is_its_lane = |lane: &Lane| {
            let subscription = &lane.worker.subscription;
            (subscription.handler, subscription.event_type) == (claim.handler, claim.event_type)
        };
        let Some(lane) = self.lanes.iter().position(is_its_lane) else { return };
        self.turn = lane + 1;
        let suspect = claim.deliveries.iter().any(|delivery| delivery.suspect);
        let (worker, abandon) = (self.lanes[lane].worker.clone(), abandon.clone());
        let task = self.tasks.spawn(async move {
            let size = i32::try_from(claim.deliveries.len()).unwrap_or(LARGEST_BATCH);
            let started = Instant::now();
            let next = match worker.work(claim, &abandon).await {
                true if started.elapsed() < BATCH_PATIENCE / 8 => size * 4,
                true if started.elapsed() < BATCH_PATIENCE / 2 => size,
                true => size / 2,
                false => FIRST_BATCH,
            };
            next.clamp(FIRST_BATCH, LARGEST_BATCH)
        });
        self.running.insert(task.id(), Running { lane, suspect });
    }

    /// Waits until a claim has ended. `None` at once if none is running. Cancel-safe.
    pub async fn one_ended(&mut self) -> Option<()> {
        let ended = self.tasks.join_next_with_id().await?;
        let (task, batch) = ended.unwrap_or_else(|error| (error.id(), FIRST_BATCH));
        let running = self.running.remove(&task)?;
        self.lanes[running.lane].batch = batch;
        Some(())
    }
}
