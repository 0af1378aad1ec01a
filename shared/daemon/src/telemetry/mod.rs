//! Logs, metrics and traces.

mod logs;
mod metrics;
mod traces;

use tracing::Level;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;

pub use self::logs::printable;
pub(crate) use self::metrics::Metrics;
pub use self::metrics::on_scrape;
use self::traces::{Audience, Traces};
use crate::settings::LogFormat;

/// The process's logs and traces. Dropping it sends the spans that are left.
pub struct Telemetry {
    _traces: Traces,
}

impl Telemetry {
    /// Exports traces if the `OTEL_*` variables ask for it, and prints only why it cannot. Call it
    /// inside a runtime that outlives the result.
    pub fn traces_only(service: &'static str) -> anyhow::Result<Self> {
        Self::start(service, None)
    }

    pub(crate) fn start(
        service: &'static str,
        logs: Option<(Option<LogFormat>, Level)>,
    ) -> anyhow::Result<Self> {
        let audience = if logs.is_some() { Audience::Log } else { Audience::Terminal };
        let mut traces = Traces::start(service, audience);
        let mut layers = Vec::new();
        layers.extend(logs.map(|(format, level)| logs::layer(format, level)));
        layers.extend(traces.layer());
        if !layers.is_empty() {
            tracing_subscriber::registry().with(layers).try_init()?;
        }
        traces.report_settings();
        Ok(Self { _traces: traces })
    }
}

type BoxedLayer = Box<dyn tracing_subscriber::Layer<tracing_subscriber::Registry> + Send + Sync>;
