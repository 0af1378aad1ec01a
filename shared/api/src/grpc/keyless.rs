//! Health and reflection, which need no key and are never shed.

use std::pin::{Pin, pin};
use std::task::{Context, Poll};

use bytes::Bytes;
use http::{HeaderMap, Request, Response};
use http_body::Frame;
use hyper::body::Incoming;
use tokio::time::timeout;
use tonic::Status;
use tonic::body::Body;
use tonic::codec::CompressionEncoding::Gzip;
use tonic::service::Routes;
use tonic_reflection::server::{Builder, Error};
use tower::ServiceExt;
use writ_daemon::Health;

use super::deadline::Deadline;
use crate::server::{Call, OpenStream};

/// Anyone may call these, so they read very little, before and after it is expanded. Even gzip
/// that expands to nothing costs time for each byte.
const MAX_BYTES: usize = 512;

pub struct Keyless(Routes);

impl Keyless {
    pub fn new(health: &Health) -> Result<Self, Error> {
        let reflection = || {
            Builder::configure()
                .register_encoded_file_descriptor_set(writ_proto::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
                // A refusal's details, which the contract does not import.
                .register_encoded_file_descriptor_set(tonic_types::pb::FILE_DESCRIPTOR_SET)
        };
        let (v1, v1alpha) = (reflection().build_v1()?, reflection().build_v1alpha()?);
        let routes = Routes::new(health.grpc_service())
            .add_service(v1.accept_compressed(Gzip).max_decoding_message_size(MAX_BYTES))
            .add_service(v1alpha.accept_compressed(Gzip).max_decoding_message_size(MAX_BYTES));
        Ok(Self(routes.prepare()))
    }

    pub async fn respond(
        &self,
        call: &mut Call<'_>,
        request: Request<Incoming>,
        mut deadline: Deadline,
    ) -> Response<Body> {
        // An overloaded pod must still answer its probes.
        call.give_up_places();
        let (allowed, routes) = (call.request_timeout(), self.0.clone());
        let answer = pin!(async { Ok(timeout(allowed, routes.oneshot(request)).await) });
        match deadline.limit(answer).await {
            Ok(Ok(Ok(response))) => response.map(|body| {
                Body::new(Stream { body: Some(body), deadline, _open: call.open_stream() })
            }),
            Ok(Err(_)) => Status::deadline_exceeded("the request came too slowly").into_http(),
            Err(refusal) => Status::from(refusal).into_http(),
        }
    }
}

/// A reply that may go on until its caller's deadline.
struct Stream {
    /// `None` once its trailers are sent.
    body: Option<Body>,
    deadline: Deadline,
    _open: OpenStream,
}

impl http_body::Body for Stream {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        let Some(body) = &mut self.body else { return Poll::Ready(None) };
        if let frame @ Poll::Ready(_) = Pin::new(body).poll_frame(cx) {
            return frame;
        }
        self.deadline.poll_passed(cx).map(|refusal| {
            self.body = None;
            let mut trailers = HeaderMap::new();
            Some(
                Status::from(refusal).add_header(&mut trailers).map(|()| Frame::trailers(trailers)),
            )
        })
    }

    fn is_end_stream(&self) -> bool {
        self.body.as_ref().is_none_or(Body::is_end_stream)
    }
}
