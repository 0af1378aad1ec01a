//! Plain HTTP requests to loopback.

use std::net::SocketAddr;

use serde_json::Value;
use ureq::http::{HeaderMap, Request};
use writ_testkit::DEADLINE;

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
}

impl Reply {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}

/// `None` if nothing answers.
pub async fn get(address: SocketAddr, path: &str) -> Option<Reply> {
    request("GET", address, path, &[], Vec::new()).await
}

/// `None` if nothing answers.
pub async fn request(
    method: &str,
    address: SocketAddr,
    path: &str,
    headers: &[(&str, &str)],
    body: impl Into<Vec<u8>>,
) -> Option<Reply> {
    let start = Request::builder().method(method).uri(format!("http://{address}{path}"));
    let head = headers.iter().fold(start, |head, (name, value)| head.header(*name, *value));
    let body = body.into();
    let exchange = move || {
        let settings = ureq::Agent::config_builder().proxy(None).http_status_as_error(false);
        let agent = settings.timeout_global(Some(DEADLINE)).build().new_agent();
        let response = match body.is_empty() {
            true => agent.run(head.body(()).unwrap()),
            false => agent.run(head.body(body).unwrap()),
        };
        let (parts, mut body) = response.ok()?.into_parts();
        let body = body.read_to_string().ok()?;
        Some(Reply { status: parts.status.as_u16(), headers: parts.headers, body })
    };
    tokio::task::spawn_blocking(exchange).await.unwrap()
}
