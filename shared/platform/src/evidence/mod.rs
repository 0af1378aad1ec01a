//! What the projector runs to turn the decision log into cards, clusters and finished tasks.

pub(crate) mod bundles;
mod error;
pub(crate) mod versions;
mod waiting;

use std::time::Duration;

use sqlx::PgPool;
use tokio_util::sync::CancellationToken;
use writ_contracts::platform::{DecisionBatchRecorded, FailureClusterDetected, TaskDispatched};
use writ_contracts::worlds::{CandidateOutcomeRecorded, CardPublished, VersionRestated};
use writ_daemon::{every, parse_period};
use writ_events::Handlers;
use writ_sandbox::{LoadError, Sandbox};

pub use self::error::EvidenceError;
pub use self::versions::{Approver, world_id};
pub(crate) use self::waiting::{bounded_transaction, next_page, off_thread, patiently};
use crate::aggregator::Aggregator;
use crate::candidates::OutcomeReplica;
use crate::cards::CardProjection;
use crate::clusters::StartDiagnosis;
use crate::tasks::Worker;

#[derive(clap::Args, Clone, Debug)]
#[command(about = None, long_about = None)]
pub struct EvidenceSettings {
    /// How often one cause must occur within a window to be a failure cluster
    #[arg(long, env = "WRIT_CLUSTER_THRESHOLD", value_name = "COUNT", default_value = "20")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    pub cluster_threshold: u32,

    /// The length of the windows in which failures are counted
    #[arg(long, env = "WRIT_CLUSTER_WINDOW", value_name = "DURATION", default_value = "5m")]
    #[arg(value_parser = parse_period::<1000>)]
    pub cluster_window: Duration,

    /// How many agent tasks this process runs at once
    #[arg(long, env = "WRIT_TASK_WORKERS", value_name = "COUNT", default_value = "2")]
    #[arg(value_parser = clap::value_parser!(u8).range(1..=64))]
    pub task_workers: u8,

    /// How long a silent worker keeps its task before another takes over
    #[arg(long, env = "WRIT_TASK_LEASE", value_name = "DURATION", default_value = "15s")]
    #[arg(value_parser = parse_period::<1000>)]
    pub task_lease: Duration,
}

impl EvidenceSettings {
    /// The most that [`Evidence::run`] uses: two for each worker, and one for each background job.
    pub fn connections(&self) -> u32 {
        2 * u32::from(self.task_workers) + 2
    }
}

pub struct Evidence {
    pool: PgPool,
    aggregator: Aggregator,
    worker: Worker,
    upkeep_period: Duration,
}

impl Evidence {
    pub fn new(pool: PgPool, settings: EvidenceSettings) -> Result<Self, LoadError> {
        Ok(Self {
            aggregator: Aggregator::new(&settings),
            worker: Worker::new(pool.clone(), Sandbox::new()?, &settings),
            upkeep_period: settings.task_lease / 3,
            pool,
        })
    }

    pub fn handlers(&self) -> Handlers {
        Handlers::new()
            .on::<CardPublished>("platform.world_model_card", CardProjection)
            .on::<VersionRestated>("platform.world_model_card", CardProjection)
            .on::<DecisionBatchRecorded>(
                "platform.decision_recorded_aggregator",
                self.aggregator.clone(),
            )
            .on::<FailureClusterDetected>("platform.cluster_diagnosis", StartDiagnosis)
            .on::<TaskDispatched>("platform.agent_task_queue", self.worker.queue())
            .on::<CandidateOutcomeRecorded>(
                "platform.rule_candidate_outcomes_replica",
                OutcomeReplica,
            )
    }

    /// Runs tasks, and picks up what dead pods and dead workers have left.
    pub async fn run(self, shutdown: CancellationToken) {
        let Self { pool, aggregator, worker, upkeep_period } = &self;
        tokio::join!(
            worker.run(&shutdown),
            every("abandoned_tasks", *upkeep_period, &shutdown, || worker.recover_abandoned()),
            every("unannounced_batches", *upkeep_period, &shutdown, || {
                aggregator.catch_up(pool, *upkeep_period * 3)
            }),
        );
    }
}
