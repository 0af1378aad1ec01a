//! gRPC's framing of a unary call. The decision service does its own, so that a context's bytes
//! are never copied or decoded, and so that every fault in a request is one of our refusals.

use std::collections::HashMap;
use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::{BufMut, Bytes};
use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderValue, Response};
use http_body::Frame;
use prost::Message;
use tonic::Status;
use tonic_types::{ErrorDetails, StatusExt};

use crate::refusal::{Reason, Refusal};
use crate::server::Coding;

/// A flag for compression, and the message's length.
pub const PREFIX_BYTES: usize = 5;

/// The one message in a request's body, and its coding if it is compressed. `named` is the call's,
/// which each message is free not to use.
pub fn message_of(body: &[u8], named: Option<Coding>) -> Result<(&[u8], Option<Coding>), Refusal> {
    match body.split_first_chunk::<PREFIX_BYTES>() {
        Some((&[flag @ (0 | 1), length @ ..], message))
            if u32::from_be_bytes(length) as usize == message.len() =>
        {
            match (flag, named) {
                (0, _) => Ok((message, None)),
                (_, Some(_)) => Ok((message, named)),
                (_, None) => Err(Reason::BadRequest
                    .because("the request is compressed, and does not say how; set grpc-encoding")),
            }
        }
        _ => Err(Reason::BadRequest.because("the body is not one gRPC message")),
    }
}

/// One message, then the trailers that say OK.
pub struct Unary {
    message: Option<Bytes>,
    ended: bool,
}

pub fn framed(message: &impl Message) -> Vec<u8> {
    let mut framed = Vec::with_capacity(PREFIX_BYTES + message.encoded_len());
    framed.put_bytes(0, PREFIX_BYTES);
    message.encode_raw(&mut framed);
    with_length(framed)
}

/// Fills in the prefix of a message that was encoded after room for one.
pub fn with_length(mut framed: Vec<u8>) -> Vec<u8> {
    if let Some(([_, length @ ..], message)) = framed.split_first_chunk_mut::<PREFIX_BYTES>() {
        *length = u32::try_from(message.len()).unwrap_or(u32::MAX).to_be_bytes();
    }
    framed
}

pub fn reply(framed: Bytes) -> Response<Unary> {
    let mut response = Response::new(Unary { message: Some(framed), ended: false });
    let grpc = const { HeaderValue::from_static("application/grpc") };
    response.headers_mut().insert(CONTENT_TYPE, grpc);
    response
}

impl http_body::Body for Unary {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        let frame = match self.message.take() {
            Some(message) => Some(Frame::data(message)),
            None if std::mem::replace(&mut self.ended, true) => None,
            None => {
                let ok = (Status::GRPC_STATUS, const { HeaderValue::from_static("0") });
                Some(Frame::trailers(HeaderMap::from_iter([ok])))
            }
        };
        Poll::Ready(frame.map(Ok))
    }
}

impl From<Refusal> for Status {
    fn from(refusal: Refusal) -> Self {
        let (reason, domain) = (refusal.reason.name(), writ_proto::ERROR_DOMAIN);
        let mut details = ErrorDetails::with_error_info(reason, domain, HashMap::new());
        if refusal.retry_after.is_some() {
            details.set_retry_info(refusal.retry_after);
        }
        Self::with_error_details(refusal.reason.grpc_code(), refusal.message, details)
    }
}
