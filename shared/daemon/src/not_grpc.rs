//! Tells a gRPC call from any other request that reaches a gRPC port.

use axum::http::header::{ALLOW, CONTENT_TYPE};
use axum::http::{HeaderValue, Method, Request, Response, StatusCode};

#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum NotGrpc {
    #[error("this port serves gRPC, whose calls are POST; use a gRPC client")]
    Method,
    #[error("this port serves gRPC with protobuf; send content-type: application/grpc")]
    ContentType,
}

impl NotGrpc {
    pub fn check<B>(request: &Request<B>) -> Result<(), Self> {
        if request.method() != Method::POST {
            return Err(Self::Method);
        }
        let named = request.headers().get(CONTENT_TYPE).map_or(&[][..], HeaderValue::as_bytes);
        if named == b"application/grpc" {
            return Ok(());
        }
        let essence = named.split(|&byte| byte == b';').next().unwrap_or(named).trim_ascii();
        let known = ["application/grpc", "application/grpc+proto"];
        let is_known = known.iter().any(|known| essence.eq_ignore_ascii_case(known.as_bytes()));
        if is_known { Ok(()) } else { Err(Self::ContentType) }
    }

    /// A gRPC error is a 200, which any other client would take for success.
    pub fn mark<B>(self, mut error: Response<B>) -> Response<B> {
        *error.status_mut() = match self {
            Self::Method => {
                error.headers_mut().insert(ALLOW, HeaderValue::from_static("POST"));
                StatusCode::METHOD_NOT_ALLOWED
            }
            Self::ContentType => StatusCode::UNSUPPORTED_MEDIA_TYPE,
        };
        error
    }
}
