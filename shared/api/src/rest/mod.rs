//! The HTTP port: the same calls as JSON, the card, and the OpenAPI document.

mod bodies;

use bytes::Bytes;
use http::header::{ALLOW, CONTENT_ENCODING};
use http::{HeaderValue, Request, Uri};
use http_body_util::Full;
use hyper::body::Incoming;
use tracing::{Instrument, Span};

use self::bodies::{
    BatchRequest, DecideRequest, Reply, encode, is_json, json, parse, problem, typed,
};
use crate::decider::{BatchReply, Caller, Decider, MAX_BATCH_ITEMS};
use crate::metrics::Method;
use crate::refusal::{Reason, Refusal};
use crate::server::{Call, Coding, MAX_MESSAGE_BYTES, Protocol, call_span};

const OPENAPI: &str = include_str!("openapi.json");

pub struct Rest;

/// A path of the API. The names are empty where it has none.
struct Route<'u> {
    method: Method,
    verb: &'static str,
    org: &'u str,
    domain: &'u str,
}

impl Protocol for Rest {
    const NAME: &'static str = "http";
    const SPEAKS_HTTP1: bool = true;
    type Body = Full<Bytes>;

    async fn respond(&self, mut call: Call<'_>, request: Request<Incoming>) -> Reply {
        let uri = request.uri().clone();
        let verb = if request.method() == "HEAD" { "GET" } else { request.method().as_str() };
        let route = match Route::of(uri.path()) {
            Some(route) if route.verb == verb => route,
            route => {
                let reply = without_key(call.decider(), route, verb, uri.path());
                call.discard(request.into_body()).await;
                return reply;
            }
        };
        let span = call_span(route.method, request.headers());
        let outcome =
            answer(&mut call, &route, &uri, request, &span).instrument(span.clone()).await;
        call.finish(route.method, &span, &outcome);
        outcome.unwrap_or_else(|refusal| problem(&refusal))
    }
}

impl<'u> Route<'u> {
    fn of(path: &'u str) -> Option<Self> {
        let mut segments = path.strip_prefix("/v1/")?.split('/');
        let segments: [_; 5] = std::array::from_fn(|_| segments.next());
        let (method, verb, org, domain) = match segments {
            [Some("decide"), None, ..] => (Method::Decide, "POST", "", ""),
            [Some("decide"), Some("batch"), None, ..] => (Method::DecideBatch, "POST", "", ""),
            [Some("worlds"), Some(org), Some(domain), Some("actions"), None] => {
                (Method::ListActions, "GET", org, domain)
            }
            [Some("worlds"), Some(org), Some(domain), Some("card"), None] => {
                (Method::Card, "GET", org, domain)
            }
            _ => return None,
        };
        Some(Self { method, verb, org, domain })
    }
}

/// The OpenAPI document, or why the request is none of the API's.
fn without_key(decider: &Decider, route: Option<Route<'_>>, verb: &str, path: &str) -> Reply {
    let allowed = route.map(|route| route.verb).or((path == "/openapi.json").then_some("GET"));
    let refusal = match allowed {
        Some(allowed) if allowed == verb => return typed("application/json", OPENAPI),
        Some(allowed) => {
            Reason::MethodNotAllowed.because(format_args!("this path takes {allowed}"))
        }
        None => Reason::RouteNotFound.because("there is no such path; see /openapi.json"),
    };
    decider.metrics.refused(refusal.reason);
    let mut reply = problem(&refusal);
    reply.headers_mut().extend(allowed.map(|allowed| (ALLOW, HeaderValue::from_static(allowed))));
    reply
}

async fn answer(
    call: &mut Call<'_>,
    route: &Route<'_>,
    uri: &Uri,
    request: Request<Incoming>,
    span: &Span,
) -> Result<Reply, Refusal> {
    let Route { method, org, domain, .. } = *route;
    let coding = Coding::named(request.headers().get_all(CONTENT_ENCODING));
    let (mut caller, mut body) = call.receive(request, MAX_MESSAGE_BYTES).await?;
    // Some clients name a character set there, and some proxies expand a body and leave the header.
    if let Some(coding) = coding.filter(|_| !body.is_empty() && !is_json(&body)) {
        body = Box::pin(call.expand(&body, coding, &mut caller.seat)).await?;
    }
    let (decider, version) = (call.decider(), pinned_version(method, uri)?);
    let answer = match method {
        Method::Decide => {
            let request: DecideRequest<'_> = parse(&body)?;
            caller.seat.hold(body.len() + request.copied())?;
            json(&decider.decide(&mut caller, &request.question()?, span).await?)
        }
        // Boxed, so that the future of each single decision stays small.
        Method::DecideBatch => Box::pin(decide_batch(decider, &mut caller, &body)).await?,
        Method::ListActions => {
            json(&Box::pin(decider.list_actions(&mut caller, org, domain, version)).await?)
        }
        Method::Card => json(&Box::pin(decider.card(&mut caller, org, domain)).await?),
    };
    Ok(typed("application/json", call.send(answer, caller.seat)?))
}

async fn decide_batch(
    decider: &Decider,
    caller: &mut Caller,
    body: &[u8],
) -> Result<Vec<u8>, Refusal> {
    let requests = parse::<BatchRequest<'_>>(body)?.requests.into_iter().take(MAX_BATCH_ITEMS + 1);
    let parsed: Vec<Result<DecideRequest<'_>, _>> =
        requests.map(|item| parse(item.get().as_bytes())).collect();
    caller
        .seat
        .hold(body.len() + parsed.iter().flatten().map(DecideRequest::copied).sum::<usize>())?;
    let items: Vec<_> =
        parsed.iter().map(|item| item.as_ref().map_err(Refusal::clone)?.question()).collect();
    let reply = BatchReply { bytes: br#"{"results":["#.to_vec(), encode };
    let mut reply = decider.decide_batch(caller, &items, reply).await?;
    reply.extend_from_slice(b"]}");
    Ok(reply)
}

/// The one query parameter that there is. Any other would be ignored, so it is refused.
fn pinned_version(method: Method, uri: &Uri) -> Result<u64, Refusal> {
    let Some(query) = uri.query().filter(|query| !query.is_empty()) else { return Ok(0) };
    if !matches!(method, Method::ListActions) {
        return Err(Reason::BadRequest.because("this path takes no query"));
    }
    let version = query.strip_prefix("world_model_version=").and_then(|number| number.parse().ok());
    version
        .ok_or_else(|| Reason::BadRequest.because("the only query is ?world_model_version=NUMBER"))
}
