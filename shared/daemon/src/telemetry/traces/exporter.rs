//! Sends batches of spans, says when it cannot, and follows certificates as they are renewed.

use std::fmt;
use std::sync::Arc;

use opentelemetry_otlp::RetryPolicy;
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::trace::{SpanData, SpanExporter};
use parking_lot::Mutex;
use tokio::runtime::Handle;

use super::client::Client;
use super::settings::Collector;
use super::tls::TlsFiles;
use super::warnings::{Audience, Warnings};

pub(super) struct Exporter {
    collector: Collector,
    warnings: Warnings,
    runtime: Handle,
    resource: Resource,
    /// The last client that could be made, and the files that it was made from.
    current: Mutex<Option<(TlsFiles, Arc<Client>)>>,
}

impl Exporter {
    /// Call it inside a runtime.
    pub fn new(collector: Collector, warnings: Warnings) -> Self {
        let (runtime, resource) = (Handle::current(), Resource::builder_empty().build());
        Self { collector, warnings, runtime, resource, current: Mutex::default() }
    }

    /// Finds a fault in the TLS files before there is a span to lose.
    pub fn check(&self) -> Result<(), String> {
        if !self.collector.has_tls() {
            return Ok(());
        }
        let checked = TlsFiles::read().and_then(|files| files.for_http().map(drop));
        checked.map_err(|cause| self.cannot_export(&cause))
    }

    /// Files that cannot be used, as in the middle of a renewal, leave the last good ones in force.
    fn client(&self) -> Result<Arc<Client>, String> {
        let mut current = self.current.lock();
        let files = match self.collector.has_tls() {
            true => TlsFiles::read(),
            false => Ok(TlsFiles::default()),
        };
        let renewed = files.and_then(|files| match &*current {
            Some((known, client)) if *known == files => Ok(client.clone()),
            _ => {
                let client = Arc::new(self.make_client(&files)?);
                *current = Some((files, client.clone()));
                Ok(client)
            }
        });
        renewed.or_else(|cause| current.as_ref().map(|(_, client)| client.clone()).ok_or(cause))
    }

    fn make_client(&self, files: &TlsFiles) -> Result<Client, String> {
        let retries = match self.warnings.audience {
            Audience::Log => RetryPolicy::recommended(),
            // A command must learn the cause before it exits.
            Audience::Terminal => RetryPolicy::recommended().with_max_retries(1),
        };
        Ok(Client::new(&self.collector, files, retries, &self.runtime)?.describing(&self.resource))
    }

    fn cannot_export(&self, cause: &str) -> String {
        format!("cannot export traces to {}: {cause}", self.collector.shown())
    }
}

impl SpanExporter for Exporter {
    /// A failure is reported here, since the SDK would drop it.
    async fn export(&self, spans: Vec<SpanData>) -> OTelSdkResult {
        match async { self.client()?.export(spans).await }.await {
            Ok(()) => self.warnings.export_worked(),
            Err(cause) => self.warnings.export_failed(&self.cannot_export(&cause)),
        }
        Ok(())
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.resource = resource.clone();
    }
}

impl fmt::Debug for Exporter {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Exporter").field(&self.collector.shown()).finish()
    }
}
