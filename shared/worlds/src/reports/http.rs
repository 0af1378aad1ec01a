//! `GET /v1/worlds/{org}/{domain}/{report}`.

use std::sync::Arc;

use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::extract::{Path, Query, State};
use axum::http::header::{
    AUTHORIZATION, CACHE_CONTROL, CONTENT_TYPE, ETAG, IF_NONE_MATCH, WWW_AUTHENTICATE,
};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::json;
use tokio::sync::{Semaphore, watch};
use writ_bundle::{ContentHash, WorldId};
use writ_daemon::Secret;

use super::ReportKind;
use crate::uploader::Claims;
use crate::{Worlds, WorldsError};

/// Requests wait their turn, so that they cannot take all cores and connections from publishing.
const REPORTS_AT_ONCE: usize = 4;

struct Routes {
    worlds: Worlds,
    claims: watch::Receiver<Arc<Claims>>,
    /// Hashed, so that the time of a comparison tells nothing about it.
    token: Option<ContentHash>,
    turns: Semaphore,
}

#[derive(Deserialize)]
struct Options {
    #[serde(default)]
    force_refresh: bool,
}

pub fn router(
    worlds: Worlds,
    claims: watch::Receiver<Arc<Claims>>,
    token: Option<&Secret>,
) -> Router {
    let token = token.map(|token| ContentHash::of(token.expose().as_bytes()));
    let turns = Semaphore::new(REPORTS_AT_ONCE);
    Router::new()
        .route("/v1/worlds/{org}/{domain}/{report}", get(report))
        .fallback(async || Problem::NoSuchRoute)
        .with_state(Arc::new(Routes { worlds, claims, token, turns }))
}

async fn report(
    State(routes): State<Arc<Routes>>,
    headers: HeaderMap,
    names: Result<Path<(String, String, String)>, PathRejection>,
    options: Result<Query<Options>, QueryRejection>,
) -> Result<Response, Problem> {
    if routes.token.is_some() && routes.token != bearer(&headers) {
        return Err(Problem::TokenInvalid);
    }
    let Path((org, domain, report)) = names.map_err(|_| Problem::NoSuchRoute)?;
    let Query(options) = options.map_err(|_| Problem::BadQuery)?;
    let kind = ReportKind::ALL.into_iter().find(|kind| kind.as_str() == report);
    let kind = kind.ok_or(Problem::NoSuchRoute)?;
    let world = WorldId::new(org, domain).map_err(|_| Problem::NotWatched)?;
    let folders = routes.claims.borrow().get(&world).cloned().ok_or(Problem::NotWatched)?;
    let [folder] = folders.as_slice() else { return Err(Problem::ClaimedTwice) };

    let _turn = routes.turns.acquire().await;
    let report = routes.worlds.report(kind, folder, options.force_refresh).await;
    let report = report.map_err(|error| Problem::Failed(Box::new(error)))?;
    // Weak, since `cached` and `checked_at` may differ between two answers that mean the same.
    let tag = format!("\"{}\"", ContentHash::of(report.fingerprint.as_bytes()));
    let validators = [(ETAG, format!("W/{tag}")), (CACHE_CONTROL, "private, no-cache".to_owned())];
    if !options.force_refresh && has_tag(&headers, &tag) {
        return Ok((StatusCode::NOT_MODIFIED, validators).into_response());
    }
    Ok((validators, Json(report)).into_response())
}

fn bearer(headers: &HeaderMap) -> Option<ContentHash> {
    let (scheme, token) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| ContentHash::of(token.trim().as_bytes()))
}

fn has_tag(headers: &HeaderMap, tag: &str) -> bool {
    let lists = headers.get_all(IF_NONE_MATCH).iter().filter_map(|list| list.to_str().ok());
    let mut known = lists.flat_map(|list| list.split(',')).map(str::trim);
    known.any(|known| known == "*" || known.trim_start_matches("W/") == tag)
}

#[derive(Debug, thiserror::Error)]
enum Problem {
    #[error("send the uploader's token as: Authorization: Bearer TOKEN")]
    TokenInvalid,
    #[error("ask for /v1/worlds/ORG/DOMAIN/ and one of readiness, capabilities and sbom")]
    NoSuchRoute,
    #[error("force_refresh is true or false")]
    BadQuery,
    #[error("no folder that this uploader watches holds that world")]
    NotWatched,
    #[error("several folders claim that world; the uploader's log names them")]
    ClaimedTwice,
    #[error(transparent)]
    Failed(Box<WorldsError>),
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let (status, reason) = match &self {
            Self::TokenInvalid => (StatusCode::UNAUTHORIZED, "TOKEN_INVALID"),
            Self::NoSuchRoute => (StatusCode::NOT_FOUND, "ROUTE_NOT_FOUND"),
            Self::BadQuery => (StatusCode::BAD_REQUEST, "BAD_REQUEST"),
            Self::NotWatched => (StatusCode::NOT_FOUND, "WORLD_NOT_FOUND"),
            Self::ClaimedTwice => (StatusCode::CONFLICT, "WORLD_CLAIMED_TWICE"),
            Self::Failed(error) if error.is_in_source() => {
                (StatusCode::UNPROCESSABLE_ENTITY, "SOURCE_INVALID")
            }
            Self::Failed(_) => (StatusCode::SERVICE_UNAVAILABLE, "DATABASE_UNREACHABLE"),
        };
        let body = Json(json!({
            "title": status.canonical_reason(),
            "status": status.as_u16(),
            "reason": reason,
            "detail": self.to_string(),
        }));
        let mut response =
            (status, [(CONTENT_TYPE, "application/problem+json")], body).into_response();
        if status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}
