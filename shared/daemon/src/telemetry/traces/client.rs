//! A client of the collector, over HTTP or gRPC, whose errors give their cause and the next step.

use std::error::Error;
use std::sync::Arc;

use opentelemetry_otlp::{
    RetryPolicy, SpanExporter, WithExportConfig, WithHttpConfig, WithTonicConfig,
};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::error::OTelSdkError;
use opentelemetry_sdk::trace::{SpanData, SpanExporter as _};
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tonic::transport::Endpoint;

use super::settings::{Collector, Protocol};
use super::tls::TlsFiles;

/// What to do, by a word in the cause.
#[rustfmt::skip]
const ADVICE: &[(&[&str], &str)] = &[
    (&["UnknownIssuer", "BadSignature"], "name its authority in OTEL_EXPORTER_OTLP_CERTIFICATE"),
    (&["invalid peer certificate"], "check the names and dates in the collector's certificate"),
    (&["CertificateRequired", "UnknownCA", "BadCertificate"],
        "check OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE and OTEL_EXPORTER_OTLP_CLIENT_KEY"),
    (&["code: 401", "code: 403", "Unauthenticated", "PermissionDenied"],
        "check OTEL_EXPORTER_OTLP_HEADERS"),
];
const USUAL_ADVICE: &str = "check that the collector runs, and OTEL_EXPORTER_OTLP_ENDPOINT and OTEL_EXPORTER_OTLP_PROTOCOL";

/// Why the last HTTP request failed. The exporter itself says only "network error".
type LastFault = Arc<Mutex<Option<String>>>;

pub(super) struct Client {
    exporter: SpanExporter,
    last_fault: LastFault,
}

impl Client {
    /// It connects at its first export. gRPC's connection then runs on `runtime`.
    pub fn new(
        collector: &Collector,
        tls: &TlsFiles,
        retries: RetryPolicy,
        runtime: &Handle,
    ) -> Result<Self, String> {
        let (builder, last_fault) = (SpanExporter::builder(), LastFault::default());
        let exporter = match collector.protocol {
            Protocol::Http => builder
                .with_http()
                .with_protocol(opentelemetry_otlp::Protocol::HttpBinary)
                .with_endpoint(collector.url.as_str())
                .with_http_client(http(collector, tls, last_fault.clone())?)
                .with_timeout(collector.timeout)
                .with_retry_policy(retries)
                .build(),
            Protocol::Grpc => {
                let _inside = runtime.enter();
                builder
                    .with_tonic()
                    .with_channel(grpc(collector, tls)?.connect_lazy())
                    .with_timeout(collector.timeout)
                    .with_retry_policy(retries)
                    .build()
            }
        };
        Ok(Self { exporter: exporter.map_err(|_| unusable_endpoint())?, last_fault })
    }

    pub fn describing(mut self, resource: &Resource) -> Self {
        self.exporter.set_resource(resource);
        self
    }

    pub async fn export(&self, spans: Vec<SpanData>) -> Result<(), String> {
        let outcome = self.exporter.export(spans).await;
        let last_fault = self.last_fault.lock().take();
        outcome.map_err(|error| {
            let cause = last_fault.unwrap_or_else(|| match error {
                OTelSdkError::InternalFailure(cause) if cause.ends_with("network error") => {
                    "it gave no answer in time".to_owned()
                }
                OTelSdkError::InternalFailure(cause) => cause,
                other => other.to_string(),
            });
            let known = ADVICE.iter().find(|(words, _)| words.iter().any(|it| cause.contains(it)));
            format!("{cause}; {}", known.map_or(USUAL_ADVICE, |(_, advice)| advice))
        })
    }
}

fn http(
    collector: &Collector,
    tls: &TlsFiles,
    last_fault: LastFault,
) -> Result<reqwest::blocking::Client, String> {
    // Reqwest shows its errors to its retry policy. This one only takes note: the exporter retries.
    let host = collector.url.host_str().unwrap_or_default().to_owned();
    let observer = reqwest::retry::for_host(host).classify_fn(move |exchange| {
        *last_fault.lock() = exchange.error().map(root_cause);
        exchange.success()
    });
    let config = if collector.has_tls() { tls.for_http() } else { TlsFiles::trusting_nobody() }?;
    let builder = reqwest::blocking::Client::builder()
        .tls_backend_preconfigured(config)
        .timeout(collector.timeout)
        .retry(observer);
    // A blocking client cannot be made on a thread of the runtime.
    let building = std::thread::Builder::new().spawn(|| builder.build());
    match building.map_err(|cause| format!("cannot start a thread: {cause}"))?.join() {
        Ok(built) => built.map_err(|cause| root_cause(&cause)),
        Err(_) => Err("the HTTP client could not be made".to_owned()),
    }
}

fn grpc(collector: &Collector, tls: &TlsFiles) -> Result<Endpoint, String> {
    let endpoint = Endpoint::from_shared(collector.endpoint.clone());
    let endpoint = endpoint.map_err(|_| unusable_endpoint())?;
    let endpoint = endpoint.connect_timeout(collector.timeout).timeout(collector.timeout);
    if !collector.has_tls() {
        return Ok(endpoint);
    }
    let host = collector.url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    let config = tls.for_grpc()?.domain_name(host).timeout(collector.timeout);
    endpoint.tls_config(config).map_err(|cause| root_cause(&cause))
}

fn unusable_endpoint() -> String {
    "the endpoint cannot be used; write it as https://HOST:PORT".to_owned()
}

fn root_cause(error: &(dyn Error + 'static)) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}
