//! Names each standard `OTEL_*` variable that is set and has no effect. A value is never repeated,
//! since it may be a secret.

use std::env;

use axum::http::{HeaderName, HeaderValue};
use percent_encoding::percent_decode_str;

use super::settings::{Collector, Protocol, Setting, Wish, boolean, variable};

/// How the standard's names begin, after `OTEL_`. Others are not for Writ: Kubernetes makes many
/// for a Service named otel-collector.
#[rustfmt::skip]
const STANDARD: &[&str] = &[
    "ATTRIBUTE_", "BLRP_", "BSP_", "CONFIG_FILE", "ENTITIES", "EVENT_", "EXPERIMENTAL_",
    "EXPORTER_", "LINK_", "LOG", "METRIC", "PROPAGATORS", "RESOURCE_", "SDK_", "SEMCONV_",
    "SERVICE_NAME", "SPAN_", "TRACES_",
];
#[rustfmt::skip]
const SAMPLERS: &[&str] = &[
    "always_on", "always_off", "traceidratio",
    "parentbased_always_on", "parentbased_always_off", "parentbased_traceidratio",
];
const UNREAD: &str = "Writ has no such setting; unset it";
const ONLY_TRACES: &str = "Writ exports only traces, and serves metrics at /metrics; unset it";
const NOT_A_NUMBER: &str = "it is not a whole number; give one with no unit";
const NOT_A_BOOLEAN: &str = "it is neither true nor false; give one of them";

type Verdict = Result<(), &'static str>;

/// A sentence for each, in the order of their names.
pub(super) fn settings(wish: Wish) -> Vec<String> {
    let collector = Collector::read().ok();
    let faults = env::vars_os().filter_map(|(name, value)| {
        let name = name.to_str()?;
        let short = name.strip_prefix("OTEL_")?;
        if value.is_empty() || !STANDARD.iter().any(|start| short.starts_with(start)) {
            return None;
        }
        let verdict = match value.to_str() {
            None => Err("it is not UTF-8; set it again"),
            Some(value) => judge(short, value, wish, collector.as_ref()),
        };
        Some(format!("{name} is ignored: {}", verdict.err()?))
    });
    let mut faults: Vec<_> = faults.collect();
    faults.sort();
    faults
}

fn judge(name: &str, value: &str, wish: Wish, collector: Option<&Collector>) -> Verdict {
    let only = |known: &[&str]| {
        value.split(',').all(|item| known.iter().any(|it| item.trim().eq_ignore_ascii_case(it)))
    };
    match name {
        "SDK_DISABLED" => demand(boolean(value.trim()).is_some(), NOT_A_BOOLEAN),
        "METRICS_EXPORTER" => demand(only(&["none", "prometheus"]), ONLY_TRACES),
        "LOGS_EXPORTER" => demand(only(&["none"]), ONLY_TRACES),
        "TRACES_EXPORTER" => demand(
            only(&["otlp", "none"]),
            "it names an exporter other than otlp, the only one that Writ has; take that out",
        ),
        _ if ["METRIC", "LOGS", "LOGRECORD", "BLRP"].iter().any(|it| name.contains(it)) => {
            Err(ONLY_TRACES)
        }
        _ if wish == Wish::Other => Err("no traces are exported; set OTEL_TRACES_EXPORTER=otlp"),
        _ if wish != Wish::Otlp => Err("no traces are exported; set OTEL_EXPORTER_OTLP_ENDPOINT"),
        "SERVICE_NAME" => Ok(()),
        "RESOURCE_ATTRIBUTES" => demand(
            items(value).all(|item| item.contains('=')),
            "an item is not KEY=VALUE, and only the others apply; mend that one",
        ),
        "PROPAGATORS" => demand(
            only(&["tracecontext"]),
            "Writ reads traceparent and tracestate, and nothing else; set it to tracecontext",
        ),
        "TRACES_SAMPLER" => demand(
            SAMPLERS.contains(&value),
            "Writ has no such sampler; use always_on, always_off or traceidratio, each with or \
             without parentbased_",
        ),
        "TRACES_SAMPLER_ARG" => {
            let sampler = variable("OTEL_TRACES_SAMPLER").unwrap_or_default();
            let is_taken = sampler.ends_with("traceidratio");
            demand(
                is_taken,
                "the sampler takes none; set OTEL_TRACES_SAMPLER to one with a ratio",
            )?;
            demand(value.parse::<f64>().is_ok(), "it is not a number; give one from 0 to 1")
        }
        "BSP_SCHEDULE_DELAY" | "BSP_MAX_QUEUE_SIZE" | "BSP_MAX_EXPORT_BATCH_SIZE" => {
            demand(value.parse::<u64>().is_ok(), NOT_A_NUMBER)
        }
        "SPAN_ATTRIBUTE_COUNT_LIMIT" | "SPAN_EVENT_COUNT_LIMIT" | "SPAN_LINK_COUNT_LIMIT" => {
            demand(value.parse::<u32>().is_ok(), NOT_A_NUMBER)
        }
        "BSP_EXPORT_TIMEOUT" => Err("an export has one limit; set OTEL_EXPORTER_OTLP_TIMEOUT"),
        _ => judge_exporter(name.strip_prefix("EXPORTER_OTLP_").ok_or(UNREAD)?, value, collector),
    }
}

/// `collector` is `None` if the endpoint is faulty, which is reported by itself.
fn judge_exporter(name: &str, value: &str, collector: Option<&Collector>) -> Verdict {
    match name.strip_prefix("TRACES_").unwrap_or(name) {
        "ENDPOINT" => Ok(()),
        "PROTOCOL" => demand(
            Protocol::parse(value.trim()).is_some(),
            "Writ does not speak that; use http/protobuf or grpc",
        ),
        "COMPRESSION" => demand(
            ["gzip", "none"].iter().any(|known| value.eq_ignore_ascii_case(known)),
            "Writ does not have that compression; use gzip or none",
        ),
        "TIMEOUT" => demand(value.trim().parse::<u64>().is_ok(), NOT_A_NUMBER),
        "HEADERS" => {
            // The exporter takes an empty one as set.
            let is_hidden =
                env::var_os("OTEL_EXPORTER_OTLP_TRACES_HEADERS").is_some_and(|set| set.is_empty());
            demand(!is_hidden, "an empty OTEL_EXPORTER_OTLP_TRACES_HEADERS hides it; unset that")?;
            demand(
                items(value).all(is_header),
                "an item is not NAME=VALUE, and only the others are sent; mend that one",
            )
        }
        "INSECURE" => {
            let is_plain = boolean(value.trim()).ok_or(NOT_A_BOOLEAN)?;
            demand(
                collector.is_none_or(|collector| collector.has_tls() != is_plain),
                "the endpoint's scheme decides whether there is TLS, and a certificate is always \
                 checked; change the scheme, or set OTEL_EXPORTER_OTLP_CERTIFICATE",
            )
        }
        file @ ("CERTIFICATE" | "CLIENT_CERTIFICATE" | "CLIENT_KEY") => {
            let has_tls = collector.is_none_or(Collector::has_tls);
            demand(has_tls, "the endpoint has no TLS; begin it with https://")?;
            let pair = ["CLIENT_CERTIFICATE", "CLIENT_KEY"].map(Setting::read);
            demand(
                file == "CERTIFICATE" || pair.iter().all(Option::is_some),
                "a client certificate and its key go together; set both",
            )
        }
        _ => Err(UNREAD),
    }
}

fn items(list: &str) -> impl Iterator<Item = &str> {
    list.split(',').filter(|item| !item.trim().is_empty())
}

fn is_header(item: &str) -> bool {
    item.split_once('=').is_some_and(|(name, value)| {
        let value: Vec<u8> = percent_decode_str(value.trim()).collect();
        HeaderName::try_from(name.trim()).is_ok()
            && HeaderValue::from_bytes(&value).is_ok_and(|value| !value.is_empty())
    })
}

fn demand(holds: bool, fault: &'static str) -> Verdict {
    if holds { Ok(()) } else { Err(fault) }
}
