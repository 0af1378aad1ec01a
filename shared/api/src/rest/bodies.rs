//! The JSON of requests, of a batch's results, and of refusals.

use bytes::Bytes;
use http::header::{ACCEPT_ENCODING, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderValue, Response};
use http_body_util::Full;
use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_json::value::RawValue;
use writ_proto::{Context, Decision, Question};

use crate::refusal::{Reason, Refusal};
use crate::server::CODINGS;

const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b];

pub type Reply = Response<Full<Bytes>>;

/// An unknown field is refused: a misspelt `min_activation` must not pass in silence.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DecideRequest<'a> {
    org: String,
    domain: String,
    action: String,
    #[serde(borrow)]
    context: Option<&'a RawValue>,
    context_json: Option<String>,
    world_model_version: Option<u64>,
    min_activation: Option<u64>,
    request_id: Option<String>,
    explain: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BatchRequest<'a> {
    /// Each is parsed by itself, so that a faulty one is refused alone.
    #[serde(borrow, default)]
    pub requests: Vec<&'a RawValue>,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum ItemResult {
    Decision(Box<Decision>),
    Refusal { code: i32, reason: &'static str, message: String, retry_after_ms: u32 },
}

/// Whether `body` begins as a request does.
pub fn is_json(body: &[u8]) -> bool {
    without_mark(body).trim_ascii_start().starts_with(b"{")
}

/// Some editors begin a file with a byte order mark.
fn without_mark(body: &[u8]) -> &[u8] {
    body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body)
}

pub fn parse<'a, T: Deserialize<'a>>(body: &'a [u8]) -> Result<T, Refusal> {
    // Serde would take an array for a struct's fields in order.
    if !is_json(body) {
        return Err(Reason::BadRequest.because(if body.starts_with(GZIP_MAGIC) {
            "the request is gzip; compress it once, and send Content-Encoding: gzip"
        } else {
            "a request is a JSON object, in UTF-8"
        }));
    }
    serde_json::from_slice(without_mark(body)).map_err(|error| {
        Reason::BadRequest.because(format_args!("the request is not valid: {error}"))
    })
}

impl DecideRequest<'_> {
    /// The bytes that were copied out of the body.
    pub fn copied(&self) -> usize {
        let texts = [&self.org, &self.domain, &self.action].into_iter();
        texts.chain(&self.context_json).chain(&self.request_id).map(String::len).sum()
    }

    pub fn question(&self) -> Result<Question<'_>, Refusal> {
        let context = match (self.context, &self.context_json) {
            (Some(_), Some(_)) => {
                return Err(Reason::BadRequest.because("send context or context_json, not both"));
            }
            (Some(object), None) => object.get(),
            (None, Some(text)) => text,
            (None, None) => "{}",
        };
        Ok(Question {
            org: &self.org,
            domain: &self.domain,
            action: &self.action,
            context: Context::Json(context),
            version: self.world_model_version.unwrap_or(0),
            min_activation: self.min_activation.unwrap_or(0),
            request_id: self.request_id.as_deref().unwrap_or(""),
            explain: self.explain.unwrap_or(false),
        })
    }
}

impl From<Result<Decision, Refusal>> for ItemResult {
    fn from(result: Result<Decision, Refusal>) -> Self {
        match result {
            Ok(decision) => Self::Decision(decision.into()),
            Err(refusal) => Self::Refusal {
                code: refusal.reason.grpc_code().into(),
                reason: refusal.reason.name(),
                retry_after_ms: refusal.retry_after_ms(),
                message: refusal.message,
            },
        }
    }
}

pub fn json(value: &impl Serialize) -> Vec<u8> {
    // Only a map whose keys are not text fails to serialise, and no reply has one.
    serde_json::to_vec(value).unwrap_or_default()
}

/// Adds a result to the list that `reply` ends in.
pub fn encode(result: Result<Decision, Refusal>, reply: &mut Vec<u8>) {
    if reply.last() != Some(&b'[') {
        reply.push(b',');
    }
    let _ = serde_json::to_writer(reply, &ItemResult::from(result));
}

pub fn typed(content_type: &'static str, body: impl Into<Bytes>) -> Reply {
    let mut reply = Response::new(Full::new(body.into()));
    reply.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    reply
}

/// A refusal as RFC 9457 has it.
pub fn problem(refusal: &Refusal) -> Reply {
    let (status, retry_after_ms) = (refusal.reason.http_status(), refusal.retry_after_ms());
    let body = json!({
        "type": "about:blank",
        "title": status.canonical_reason(),
        "status": status.as_u16(),
        "detail": refusal.message,
        "reason": refusal.reason.name(),
        "retry_after_ms": retry_after_ms,
    });
    let mut reply = typed("application/problem+json", body.to_string());
    *reply.status_mut() = status;
    if retry_after_ms > 0 {
        reply.headers_mut().insert(RETRY_AFTER, retry_after_ms.div_ceil(1000).into());
    }
    if refusal.reason == Reason::KeyInvalid {
        reply.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    if refusal.reason == Reason::UnsupportedFormat {
        reply.headers_mut().insert(ACCEPT_ENCODING, CODINGS);
    }
    reply
}
