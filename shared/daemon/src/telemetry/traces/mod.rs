//! OTLP export, set up by the standard `OTEL_*` variables. No fault in them stops a process.

mod client;
mod exporter;
mod ignored;
mod settings;
mod tls;
mod warnings;

use std::time::Duration;

use opentelemetry::KeyValue;
use opentelemetry::trace::TracerProvider;
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::error::OTelSdkError;
use opentelemetry_sdk::trace::SdkTracerProvider;
use tracing::Level;
use tracing_subscriber::Layer;
use tracing_subscriber::filter::Targets;

use self::exporter::Exporter;
use self::settings::{Collector, Wish, variable};
pub(super) use self::warnings::Audience;
use self::warnings::Warnings;
use super::BoxedLayer;

/// A dead collector holds up an exit by no more than this.
const FLUSH_DEADLINE: Duration = Duration::from_secs(1);

/// Dropping it sends the spans that are left.
pub(super) struct Traces {
    provider: Option<SdkTracerProvider>,
    warnings: Warnings,
    /// What is wrong with the settings, until there is a log to say it in.
    faults: Vec<String>,
    unusable_files: Option<String>,
}

impl Traces {
    /// Spans leave from a thread of their own through a bounded queue, so a dead collector costs
    /// only the spans.
    pub fn start(service: &'static str, audience: Audience) -> Self {
        let (wish, warnings) = (Wish::read(), Warnings::to(audience));
        let mut faults = match (wish, audience) {
            // A shell's variables are often meant for other programs.
            (Wish::Off, _) | (Wish::Unspoken, Audience::Terminal) => Vec::new(),
            _ => ignored::settings(wish),
        };
        let collector = (wish == Wish::Otlp).then(Collector::read).and_then(|collector| {
            collector.map_err(|cause| faults.push(format!("no traces are exported: {cause}"))).ok()
        });
        let mut unusable_files = None;
        let provider = collector.map(|collector| {
            let exporter = Exporter::new(collector, warnings.clone());
            unusable_files = exporter.check().err();
            let builder = SdkTracerProvider::builder().with_resource(resource(service));
            builder.with_batch_exporter(exporter).build()
        });
        Self { provider, warnings, faults, unusable_files }
    }

    pub fn layer(&self) -> Option<BoxedLayer> {
        let layer = tracing_opentelemetry::layer()
            .with_tracer(self.provider.as_ref()?.tracer("writ"))
            .with_location(false)
            .with_threads(false)
            .with_tracked_inactivity(false)
            .with_filter(Targets::new().with_target("writ", Level::INFO));
        Some(layer.boxed())
    }

    pub fn report_settings(&mut self) {
        self.faults.drain(..).for_each(|fault| self.warnings.say(&fault));
        if let Some(fault) = self.unusable_files.take() {
            self.warnings.export_failed(&fault);
        }
    }
}

impl Drop for Traces {
    fn drop(&mut self) {
        let flushed = self.provider.as_ref().map(|it| it.shutdown_with_timeout(FLUSH_DEADLINE));
        if let Some(Err(OTelSdkError::Timeout(_) | OTelSdkError::InternalFailure(_))) = flushed {
            self.warnings.export_failed(&format!(
                "cannot export traces: the collector did not take the last spans within \
                 {FLUSH_DEADLINE:?}; check that it runs"
            ));
        }
    }
}

/// The service's name and version, unless the variables give others.
fn resource(service: &'static str) -> Resource {
    let attributes = variable("OTEL_RESOURCE_ATTRIBUTES").unwrap_or_default();
    let mut pairs = attributes.split(',').filter_map(|pair| pair.split_once('='));
    let mut resource = Resource::builder();
    if !pairs.clone().any(|(key, _)| key.trim() == "service.version") {
        let version = KeyValue::new("service.version", env!("CARGO_PKG_VERSION"));
        resource = resource.with_attribute(version);
    }
    if let Some(name) = variable("OTEL_SERVICE_NAME") {
        resource = resource.with_service_name(name);
    } else if !pairs.any(|(key, _)| key.trim() == "service.name") {
        resource = resource.with_service_name(service);
    }
    resource.build()
}
