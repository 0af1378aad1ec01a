//! Logs, metrics and traces.

mod logs;
mod metrics;
mod traces;

use std::time::Duration;

use opentelemetry_sdk::trace::SdkTracerProvider;
use tracing::Level;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;

pub use self::logs::printable;
pub(crate) use self::metrics::Metrics;
pub use self::metrics::on_scrape;
use crate::settings::LogFormat;

/// A dead collector holds up an exit by no more than this.
const FLUSH_DEADLINE: Duration = Duration::from_secs(1);

/// The process's logs and traces. Dropping it sends the spans that are left.
pub struct Telemetry {
    traces: Option<SdkTracerProvider>,
}

impl Telemetry {
    /// Exports traces if the `OTEL_*` variables ask for it, and logs nothing. Call it inside a
    /// runtime that outlives the result.
    pub fn traces_only(service: &'static str) -> anyhow::Result<Self> {
        Self::start(service, None)
    }

    pub(crate) fn start(
        service: &'static str,
        logs: Option<(Option<LogFormat>, Level)>,
    ) -> anyhow::Result<Self> {
        let traces = traces::provider(service)?;
        let mut layers = Vec::new();
        layers.extend(logs.map(|(format, level)| logs::layer(format, level)));
        layers.extend(traces.as_ref().map(traces::layer));
        if !layers.is_empty() {
            tracing_subscriber::registry().with(layers).try_init()?;
        }
        Ok(Self { traces })
    }
}

impl Drop for Telemetry {
    fn drop(&mut self) {
        if let Some(traces) = &self.traces {
            let _ = traces.shutdown_with_timeout(FLUSH_DEADLINE);
        }
    }
}

type BoxedLayer = Box<dyn tracing_subscriber::Layer<tracing_subscriber::Registry> + Send + Sync>;
