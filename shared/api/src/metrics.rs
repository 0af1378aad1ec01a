//! The pod's metrics. Each handle is made once, so every series is there from the start, and no
//! label takes a value that a caller chose.

use std::sync::Arc;
use std::time::Duration;

use metrics::{Counter, Histogram, counter, gauge, histogram};
use writ_bundle::Status;

use crate::clock::Moment;
use crate::decider::Decider;
use crate::refusal::Reason;

macro_rules! counted {
    ($name:literal, $help:literal $(, $label:literal => $value:expr)?) => {{
        metrics::describe_counter!($name, $help);
        counter!($name $(, $label => $value)?)
    }};
}
macro_rules! timed {
    ($name:literal, $help:literal $(, $label:literal => $value:expr)?) => {{
        metrics::describe_histogram!($name, $help);
        histogram!($name $(, $label => $value)?)
    }};
}
macro_rules! gauged {
    ($name:literal, $help:literal $(, $label:literal => $value:expr)?) => {{
        metrics::describe_gauge!($name, $help);
        gauge!($name $(, $label => $value)?)
    }};
}

#[derive(Clone, Copy)]
pub enum Method {
    Decide,
    DecideBatch,
    ListActions,
    Card,
}

impl Method {
    const ALL: [Self; 4] = [Self::Decide, Self::DecideBatch, Self::ListActions, Self::Card];

    pub fn name(self) -> &'static str {
        match self {
            Self::Decide => "Decide",
            Self::DecideBatch => "DecideBatch",
            Self::ListActions => "ListActions",
            Self::Card => "Card",
        }
    }
}

pub struct CallMetrics {
    decisions: [Counter; Status::ALL.len()],
    stale: Counter,
    refusals: Vec<Counter>,
    durations: [Histogram; Method::ALL.len()],
}

impl CallMetrics {
    pub fn register() -> Self {
        let refusals = Reason::ALL.iter().map(|reason| {
            counted!("writ_refusals_total", "Calls and batch items refused.", "reason" => reason.name())
        });
        Self {
            decisions: Status::ALL.map(|status| {
                counted!("writ_decisions_total", "Decisions given.", "status" => status.as_str())
            }),
            stale: counted!("writ_stale_decisions_total", "Decisions given past the lease."),
            refusals: refusals.collect(),
            durations: Method::ALL.map(|method| {
                timed!(
                    "writ_request_duration_seconds", "From a call's arrival to its reply.",
                    "method" => method.name()
                )
            }),
        }
    }

    pub fn decided(&self, status: Status, stale: bool) {
        self.decisions[status as usize].increment(1);
        if stale {
            self.stale.increment(1);
        }
    }

    pub fn refused(&self, reason: Reason) {
        self.refusals[reason as usize].increment(1);
    }

    pub fn finished(&self, method: Method, duration: Duration) {
        self.durations[method as usize].record(duration);
    }
}

pub struct LoaderMetrics {
    pub memory_hits: Counter,
    pub disk_hits: Counter,
    pub postgres_hits: Counter,
    pub evictions: Counter,
    pub compile_time: Histogram,
    pub resyncs: Counter,
}

impl LoaderMetrics {
    pub fn register() -> Self {
        let [memory_hits, disk_hits, postgres_hits] = ["memory", "disk", "postgres"].map(|tier| {
            counted!("writ_module_cache_hits_total", "Where modules were found.", "tier" => tier)
        });
        Self {
            memory_hits,
            disk_hits,
            postgres_hits,
            evictions: counted!("writ_module_evictions_total", "Modules unloaded to make room."),
            compile_time: timed!(
                "writ_module_compile_seconds",
                "Compiling one module to native code."
            ),
            resyncs: counted!("writ_resync_requests_total", "Resyncs asked for after a refusal."),
        }
    }
}

pub struct LeaseMetrics {
    pub failures: Counter,
    pub resets: Counter,
    pub activation_lag: Histogram,
}

impl LeaseMetrics {
    pub fn register() -> Self {
        Self {
            failures: counted!("writ_lease_failures_total", "Beats that did not complete."),
            resets: counted!(
                "writ_cache_resets_total",
                "Times the database had lost this pod's beats."
            ),
            activation_lag: timed!(
                "writ_activation_lag_seconds",
                "From an activation until this pod has it in force."
            ),
        }
    }
}

#[derive(Clone)]
pub struct PortMetrics {
    pub connections: metrics::Gauge,
    pub failed_handshakes: Counter,
    pub unread_replies: Counter,
}

impl PortMetrics {
    pub fn register(protocol: &'static str) -> Self {
        Self {
            connections: gauged!("writ_connections", "Open connections.", "protocol" => protocol),
            failed_handshakes: counted!(
                "writ_tls_handshake_failures_total", "TLS handshakes that failed or timed out.",
                "protocol" => protocol
            ),
            unread_replies: counted!(
                "writ_reply_timeouts_total", "Connections closed because a reply was not read.",
                "protocol" => protocol
            ),
        }
    }
}

/// Gauges that are read off the pod at each scrape.
pub fn watch(decider: Arc<Decider>, lease: Duration) {
    gauged!("writ_lease_duration_seconds", "The length of this pod's lease.").set(lease);
    let age = gauged!("writ_lease_age_seconds", "Since the pod confirmed its routing, or started.");
    let valid = gauged!("writ_lease_valid", "1 while the pod holds its lease.");
    let in_flight = gauged!("writ_requests_in_flight", "Places held by calls and their replies.");
    let queued = gauged!("writ_worker_queue_calls", "Long calls that wait for a turn.");
    let turns = counted!("writ_worker_turns_total", "Turns that long calls have had.");
    let modules = gauged!("writ_modules_loaded", "Modules in memory.");
    let bytes = gauged!("writ_module_cache_bytes", "Memory that the loaded modules hold.");
    let started = Moment::now();
    writ_daemon::on_scrape(move || {
        let (held, now) = (decider.views.hold(), Moment::now());
        age.set(now.since(held.view().map_or(started, |view| view.renewed)));
        valid.set(u8::from(held.view().is_some_and(|view| now < view.deadline)));
        let capacity = &decider.loader.orgs.capacity;
        in_flight.set(capacity.places.taken() as f64);
        let (calls, taken) = capacity.workers.load();
        queued.set(calls as f64);
        turns.absolute(taken);
        let usage = decider.loader.usage();
        modules.set(usage.modules as f64);
        bytes.set(usage.bytes as f64);
    });
}
