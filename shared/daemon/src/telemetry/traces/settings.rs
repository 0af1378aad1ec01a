//! Whether traces are wanted, and where they go. The exporter reads its headers and its compression
//! by itself, and the SDK its sampler and its queue.

use std::env;
use std::time::Duration;

use url::Url;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
/// Also what 0 means, which the standard reads as no limit.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(3600);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wish {
    Otlp,
    /// Only exporters that Writ does not have.
    Other,
    Off,
    Unspoken,
}

impl Wish {
    pub fn read() -> Self {
        if variable("OTEL_SDK_DISABLED").and_then(|set| boolean(&set)) == Some(true) {
            return Self::Off;
        }
        match variable("OTEL_TRACES_EXPORTER").map(|set| set.to_lowercase()) {
            Some(names) if names.split(',').any(|name| name.trim() == "otlp") => Self::Otlp,
            Some(names) if names == "none" => Self::Off,
            Some(_) => Self::Other,
            None if Setting::read("ENDPOINT").is_some() => Self::Otlp,
            None => Self::Unspoken,
        }
    }
}

/// One of the exporter's variables.
#[derive(Clone, Debug)]
pub(super) struct Setting {
    pub name: String,
    pub value: String,
}

impl Setting {
    pub fn read(suffix: &str) -> Option<Self> {
        Self::candidates(suffix).next()
    }

    /// A value that does not parse counts as unset.
    pub fn parsed<T>(suffix: &str, parse: impl Fn(&str) -> Option<T>) -> Option<T> {
        Self::candidates(suffix).find_map(|setting| parse(&setting.value))
    }

    /// The one for traces wins over the one for every signal.
    fn candidates(suffix: &str) -> impl Iterator<Item = Self> {
        let names = ["TRACES_", ""].map(|signal| format!("OTEL_EXPORTER_OTLP_{signal}{suffix}"));
        names.into_iter().filter_map(|name| Some(Self { value: variable(&name)?, name }))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Protocol {
    Http,
    Grpc,
}

impl Protocol {
    pub fn parse(name: &str) -> Option<Self> {
        match name.to_lowercase().as_str() {
            "http/protobuf" => Some(Self::Http),
            "grpc" => Some(Self::Grpc),
            _ => None,
        }
    }
}

#[derive(Debug)]
pub(super) struct Collector {
    pub protocol: Protocol,
    pub endpoint: String,
    pub url: Url,
    pub timeout: Duration,
}

impl Collector {
    /// An error does not repeat the endpoint, which may hold a password.
    pub fn read() -> Result<Self, String> {
        let protocol = Setting::parsed("PROTOCOL", Protocol::parse).unwrap_or(Protocol::Http);
        let Setting { name, value: mut endpoint } =
            Setting::read("ENDPOINT").unwrap_or_else(|| {
                let port = if protocol == Protocol::Grpc { 4317 } else { 4318 };
                let value = format!("http://localhost:{port}");
                Setting { name: "OTEL_EXPORTER_OTLP_ENDPOINT".to_owned(), value }
            });
        if !endpoint.contains("://") {
            let is_plain = Setting::parsed("INSECURE", boolean) == Some(true);
            endpoint.insert_str(0, if is_plain { "http://" } else { "https://" });
        }
        if protocol == Protocol::Http && !name.contains("TRACES") {
            endpoint = format!("{}/v1/traces", endpoint.strip_suffix('/').unwrap_or(&endpoint));
        }
        let url = Url::parse(&endpoint).map_err(|cause| {
            format!("{name} is not a URL ({cause}); write it as https://HOST:PORT")
        })?;
        let timeout = match Setting::parsed("TIMEOUT", |millis| millis.parse().ok()) {
            None => DEFAULT_TIMEOUT,
            Some(0) => LONGEST_TIMEOUT,
            Some(millis) => Duration::from_millis(millis).min(LONGEST_TIMEOUT),
        };
        Ok(Self { protocol, endpoint, url, timeout })
    }

    pub fn has_tls(&self) -> bool {
        self.url.scheme() == "https"
    }

    /// The endpoint with no part that could be a secret.
    pub fn shown(&self) -> String {
        let port = self.url.port().map(|port| format!(":{port}")).unwrap_or_default();
        format!("{}://{}{port}", self.url.scheme(), self.url.host_str().unwrap_or_default())
    }
}

/// An empty variable counts as unset.
pub(super) fn variable(name: &str) -> Option<String> {
    env::var(name).ok().map(|set| set.trim().to_owned()).filter(|set| !set.is_empty())
}

pub(super) fn boolean(text: &str) -> Option<bool> {
    text.to_lowercase().parse().ok()
}
