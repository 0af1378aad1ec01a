//! A gRPC client of one pod.

use std::net::SocketAddr;
use std::time::Duration;

use serde_json::Value;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Request, Status};
use tonic_types::StatusExt;
use writ_proto::v1::decide_request::Input;
use writ_proto::v1::decision_service_client::DecisionServiceClient;
use writ_proto::v1::{self, DecideRequest, decide_result};
use writ_proto::{Decision, json_to_struct};
use writ_testkit::DEADLINE;

#[derive(Clone)]
pub struct Client {
    pub channel: Channel,
    key: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Refused {
    pub code: Code,
    /// Empty where the call failed on the way.
    pub reason: String,
    pub message: String,
    pub retry_after: Option<Duration>,
}

pub type Answer = Result<Decision, Refused>;

/// A request whose context is a Struct. `world` is `org/domain`.
pub fn question(world: &str, action: &str, context: Value) -> DecideRequest {
    let (org, domain) = world.split_once('/').unwrap();
    let Value::Object(context) = context else { panic!("a context is an object") };
    DecideRequest {
        org: org.into(),
        domain: domain.into(),
        action: action.into(),
        input: Some(Input::Context(json_to_struct(context))),
        ..Default::default()
    }
}

impl Client {
    /// It connects on first use, and again whenever it must.
    pub fn new(address: SocketAddr, key: &str) -> Self {
        Self::at(Endpoint::from_shared(format!("http://{address}")).unwrap(), key)
    }

    pub fn at(endpoint: Endpoint, key: &str) -> Self {
        Self::on(endpoint.timeout(DEADLINE).connect_lazy(), key)
    }

    pub fn on(channel: Channel, key: &str) -> Self {
        Self { channel, key: key.into() }
    }

    pub async fn decide(&self, request: DecideRequest) -> Answer {
        let response = self.service().decide(self.with_key(request)).await?;
        Ok(response.into_inner().try_into().unwrap())
    }

    /// The reason for a refusal that must come.
    pub async fn refusal(&self, request: DecideRequest) -> String {
        self.decide(request).await.unwrap_err().reason
    }

    pub async fn batch(&self, requests: Vec<DecideRequest>) -> Result<Vec<Answer>, Refused> {
        let request = self.with_key(v1::DecideBatchRequest { requests });
        let results = self.service().decide_batch(request).await?.into_inner().results;
        let answer = |item: v1::DecideResult| match item.result.unwrap() {
            decide_result::Result::Decision(decision) => Ok(decision.try_into().unwrap()),
            decide_result::Result::Refusal(v1::Refusal {
                code,
                reason,
                message,
                retry_after_ms,
            }) => {
                let retry_after =
                    (retry_after_ms > 0).then(|| Duration::from_millis(retry_after_ms.into()));
                Err(Refused { code: code.into(), reason, message, retry_after })
            }
        };
        Ok(results.into_iter().map(answer).collect())
    }

    pub async fn actions(
        &self,
        world: &str,
        version: u64,
    ) -> Result<v1::ListActionsResponse, Refused> {
        let (org, domain) =
            world.split_once('/').map(|(org, domain)| (org.into(), domain.into())).unwrap();
        let request = v1::ListActionsRequest { org, domain, world_model_version: version };
        Ok(self.service().list_actions(self.with_key(request)).await?.into_inner())
    }

    pub fn with_key<T>(&self, message: T) -> Request<T> {
        let mut request = Request::new(message);
        request
            .metadata_mut()
            .insert("authorization", format!("Bearer {}", self.key).parse().unwrap());
        request
    }

    fn service(&self) -> DecisionServiceClient<Channel> {
        DecisionServiceClient::new(self.channel.clone())
    }
}

impl From<Status> for Refused {
    fn from(status: Status) -> Self {
        let info = status.get_details_error_info().filter(|info| info.domain == "writ");
        Self {
            code: status.code(),
            reason: info.map(|info| info.reason).unwrap_or_default(),
            message: status.message().into(),
            retry_after: status.get_details_retry_info().and_then(|retry| retry.retry_delay),
        }
    }
}
