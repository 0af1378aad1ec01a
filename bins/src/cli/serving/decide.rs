//! `writ decide`.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};
use tonic::{Request, Status};
use tonic_types::StatusExt;
use writ_bundle::{Version, WorldId};
use writ_daemon::parse_duration;
use writ_proto::Decision;
use writ_proto::v1::DecideRequest;
use writ_proto::v1::decide_request::Input;
use writ_proto::v1::decision_service_client::DecisionServiceClient;

use super::decision_text;
use crate::authoring::context_argument;
use crate::{Failure, Output, Session};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct Args {
    /// As org/domain
    world: WorldId,

    /// The action that is asked about
    action: String,

    /// A JSON object, @FILE, or - for standard input
    #[arg(long, value_name = "JSON", default_value = "{}", allow_hyphen_values = true)]
    context: String,

    /// Decide by this version [default: the active one]
    #[arg(long, value_name = "N")]
    version: Option<Version>,

    /// Decide by this activation or a later one, or refuse
    #[arg(long, value_name = "N")]
    min_activation: Option<u64>,

    /// Your own reference, stored with the decision
    #[arg(long, value_name = "TEXT")]
    request_id: Option<String>,

    /// Show what each rule said
    #[arg(long)]
    explain: bool,

    /// How long to wait for the answer
    #[arg(long, value_name = "DURATION", default_value = "60s", value_parser = parse_duration)]
    timeout: Duration,

    /// The authority of the pod's certificate, as PEM [default: the public ones]
    #[arg(long, env = "WRIT_ENDPOINT_CA", value_name = "FILE")]
    endpoint_ca: Option<PathBuf>,

    /// A client certificate, for a pod that asks for one
    #[arg(long, env = "WRIT_CLIENT_CERT", value_name = "FILE", requires = "client_key")]
    client_cert: Option<PathBuf>,

    /// That certificate's private key
    #[arg(long, env = "WRIT_CLIENT_KEY", value_name = "FILE", requires = "client_cert")]
    client_key: Option<PathBuf>,
}

pub async fn run(args: Args, session: &Session) -> Result<Output, Failure> {
    let request = request(&args, session)?;
    let address = &session.endpoint();
    let ask = async {
        let client = DecisionServiceClient::new(connect(address, &args).await?);
        let answer = client.max_decoding_message_size(usize::MAX).decide(request).await;
        answer.map_err(|status| refused(address, &status))
    };
    let late = |_| unreachable(address, format!("no answer in {:?}", args.timeout));
    let response = tokio::time::timeout(args.timeout, ask).await.map_err(late)??;
    let decision = Decision::try_from(response.into_inner()).map_err(Failure::of("format"))?;
    Ok(Output::new(&decision, decision_text(&decision)))
}

fn request(args: &Args, session: &Session) -> Result<Request<DecideRequest>, Failure> {
    let mut request = Request::new(DecideRequest {
        org: args.world.org().to_owned(),
        domain: args.world.domain().to_owned(),
        action: args.action.clone(),
        input: Some(Input::ContextJson(context_argument(&args.context)?)),
        world_model_version: args.version.map_or(0, |version| version.0),
        min_activation: args.min_activation.unwrap_or(0),
        request_id: args.request_id.clone().unwrap_or_default(),
        explain: args.explain,
    });
    let bearer =
        format!("Bearer {}", session.api_key()?.expose().trim()).parse().map_err(|_| {
            Failure::new(
                "settings",
                "the API key holds a character that no key has; check WRIT_API_KEY",
            )
        })?;
    request.metadata_mut().insert("authorization", bearer);
    if let Some(Ok(traceparent)) = writ_events::trace::current().map(|parent| parent.parse()) {
        request.metadata_mut().insert("traceparent", traceparent);
    }
    Ok(request)
}

async fn connect(address: &str, args: &Args) -> Result<Channel, Failure> {
    let has_tls_files = args.endpoint_ca.is_some() || args.client_cert.is_some();
    let url = match (address.contains("://"), has_tls_files) {
        (true, _) => address.to_owned(),
        (false, true) => format!("https://{address}"),
        (false, false) => format!("http://{address}"),
    };
    let mut endpoint = Endpoint::from_shared(url).map_err(|_| {
        Failure::usage(format!("the endpoint {address:?} is not HOST:PORT or https://HOST:PORT"))
    })?;
    if endpoint.uri().scheme_str() == Some("https") {
        endpoint = endpoint.tls_config(tls(args)?).map_err(|error| {
            Failure::new("settings", format!("cannot use the TLS files: {}", root_cause(&error)))
        })?;
    }
    let connected = endpoint.connect_timeout(CONNECT_TIMEOUT).connect().await;
    connected.map_err(|error| unreachable(address, root_cause(&error)))
}

fn tls(args: &Args) -> Result<ClientTlsConfig, Failure> {
    let read = |path: &Path| {
        std::fs::read(path)
            .map_err(|error| Failure::new("io", format!("cannot read {path:?}: {error}")))
    };
    let tls = match &args.endpoint_ca {
        Some(authority) => {
            ClientTlsConfig::new().ca_certificate(Certificate::from_pem(read(authority)?))
        }
        None => ClientTlsConfig::new().with_webpki_roots(),
    };
    Ok(match args.client_cert.as_ref().zip(args.client_key.as_ref()) {
        Some((cert, key)) => tls.identity(Identity::from_pem(read(cert)?, read(key)?)),
        None => tls,
    })
}

fn refused(address: &str, status: &Status) -> Failure {
    match status.get_details_error_info() {
        Some(info) => Failure::new("refused", format!("{}: {}", info.reason, status.message()))
            .with("reason", info.reason),
        None => {
            unreachable(address, status.source().map_or(status.message().to_owned(), root_cause))
        }
    }
}

fn unreachable(address: &str, cause: String) -> Failure {
    let advice = if cause.contains("UnknownIssuer") {
        "name the authority of its certificate with --endpoint-ca"
    } else if cause.contains("CertificateRequired") {
        "give --client-cert and --client-key"
    } else {
        "check that it runs, and that --endpoint is its gRPC port, with https:// if it has TLS"
    };
    Failure::new("unreachable", format!("no pod answers at {address}: {cause}; {advice}"))
}

fn root_cause(error: &(dyn Error + 'static)) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}
