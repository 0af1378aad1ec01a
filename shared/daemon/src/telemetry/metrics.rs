//! The Prometheus registry, and the metrics that every process has.

use std::time::Duration;

use metrics::{describe_gauge, gauge};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};
use parking_lot::Mutex;
use sqlx::PgPool;

use crate::{Health, Process};

/// One scale for every histogram, from a warm decision to an event's last retry.
const SECONDS: [f64; 21] = [
    25e-6, 50e-6, 100e-6, 250e-6, 500e-6, 1e-3, 2.5e-3, 5e-3, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5,
    1.0, 2.5, 5.0, 10.0, 30.0, 60.0, 300.0,
];
/// Samples pile up until they are counted into buckets, which must not wait for a scrape.
const UPKEEP: Duration = Duration::from_secs(1);

static ON_SCRAPE: Mutex<Vec<Box<dyn Fn() + Send>>> = Mutex::new(Vec::new());

/// Runs `update` before each scrape, for metrics that are read off something.
pub fn on_scrape(update: impl Fn() + Send + 'static) {
    ON_SCRAPE.lock().push(Box::new(update));
}

#[derive(Clone)]
pub(crate) struct Metrics(PrometheusHandle);

impl Metrics {
    pub(crate) fn install(process: Process, health: Health) -> anyhow::Result<Self> {
        let handle = PrometheusBuilder::new().set_buckets(&SECONDS)?.install_recorder()?;
        let upkept = handle.clone();
        tokio::spawn(async move {
            loop {
                tokio::time::sleep(UPKEEP).await;
                upkept.run_upkeep();
            }
        });

        describe_gauge!("writ_build_info", "Always 1. The labels say what is running.");
        let version = env!("CARGO_PKG_VERSION");
        gauge!("writ_build_info", "process" => process.name(), "version" => version).set(1);

        describe_gauge!("writ_ready", "1 while the process is ready.");
        let ready = gauge!("writ_ready");
        on_scrape(move || ready.set(u8::from(health.is_ready())));

        let usage = metrics_process::Collector::new("writ_");
        usage.describe();
        on_scrape(move || usage.collect());
        Ok(Self(handle))
    }

    /// Adds a pool's connections to the process's totals.
    pub(crate) fn watch_pool(pool: PgPool) {
        describe_gauge!("writ_pool_connections", "Pooled connections to Postgres, by state.");
        describe_gauge!("writ_pool_max_connections", "How many connections the pools may open.");
        gauge!("writ_pool_max_connections").increment(pool.options().get_max_connections());
        let gauges =
            ["busy", "idle"].map(|state| gauge!("writ_pool_connections", "state" => state));
        let counted = std::cell::Cell::new([0.0; 2]);
        on_scrape(move || {
            let idle = pool.num_idle() as f64;
            let now = [(f64::from(pool.size()) - idle).max(0.0), idle];
            for ((gauge, now), before) in gauges.iter().zip(now).zip(counted.replace(now)) {
                gauge.increment(now - before);
            }
        });
    }

    pub(crate) fn render(&self) -> String {
        ON_SCRAPE.lock().iter().for_each(|update| update());
        self.0.render()
    }
}
