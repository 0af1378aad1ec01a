//! The gRPC port: the decision service, with health and reflection beside it.

mod framing;

use http::{Request, Response};
use http_body_util::Either;
use hyper::body::Incoming;
use prost::Message;
use tokio::time::timeout;
use tonic::Status;
use tonic::service::Routes;
use tower::ServiceExt;
use tracing::{Instrument, Span};
use writ_daemon::Health;
use writ_proto::v1::decide_result::Result as ItemResult;
use writ_proto::{Question, batch_items, json_to_struct, v1};

use self::framing::{PREFIX_BYTES, Unary, message_of, reply};
use crate::decider::{Caller, Decider, MAX_BATCH_ITEMS};
use crate::metrics::Method;
use crate::refusal::{Reason, Refusal};
use crate::server::{Call, MAX_MESSAGE_BYTES, Protocol, call_span};

/// Health and reflection need no key, so they read very little.
const MAX_KEYLESS_BYTES: usize = 4096;

pub struct Grpc {
    keyless: Routes,
}

impl Grpc {
    pub fn new(health: &Health) -> Result<Self, tonic_reflection::server::Error> {
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(writ_proto::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let keyless =
            Routes::new(health.grpc_service().max_decoding_message_size(MAX_KEYLESS_BYTES))
                .add_service(reflection().build_v1()?.max_decoding_message_size(MAX_KEYLESS_BYTES))
                .add_service(
                    reflection().build_v1alpha()?.max_decoding_message_size(MAX_KEYLESS_BYTES),
                );
        Ok(Self { keyless: keyless.prepare() })
    }
}

impl Protocol for Grpc {
    const NAME: &'static str = "grpc";
    const SPEAKS_HTTP1: bool = false;
    type Body = Either<Unary, tonic::body::Body>;

    async fn respond(
        &self,
        mut call: Call<'_>,
        request: Request<Incoming>,
    ) -> Response<Self::Body> {
        let method = match request.uri().path().strip_prefix("/writ.decision.v1.DecisionService/") {
            Some("Decide") => Method::Decide,
            Some("DecideBatch") => Method::DecideBatch,
            Some("ListActions") => Method::ListActions,
            _ => {
                // An overloaded pod must still answer its probes.
                call.give_up_places();
                let answer = Box::pin(self.keyless.clone().oneshot(request));
                let response = match timeout(call.request_timeout(), answer).await {
                    Ok(Ok(response)) => response,
                    Err(_) => Status::deadline_exceeded("the request came too slowly").into_http(),
                };
                return response.map(Either::Right);
            }
        };
        let span = call_span(method, request.headers());
        let outcome = answer(&mut call, method, request, &span).instrument(span.clone()).await;
        call.finish(method, &span, &outcome);
        match outcome {
            Ok(response) => response.map(Either::Left),
            Err(refusal) => Status::from(refusal).into_http().map(Either::Right),
        }
    }
}

async fn answer(
    call: &mut Call<'_>,
    method: Method,
    request: Request<Incoming>,
    span: &Span,
) -> Result<Response<Unary>, Refusal> {
    let (caller, body) = call.receive(request, PREFIX_BYTES + MAX_MESSAGE_BYTES).await?;
    let (decider, message) = (call.decider(), message_of(&body)?);
    match method {
        Method::Decide => {
            let question = Question::decode(message).map_err(malformed)?;
            let decision = decider.decide(caller, &question, span).await?;
            Ok(reply(&v1::DecideResponse::from(decision)))
        }
        // Boxed, so that the task of each single decision stays small.
        Method::DecideBatch => Box::pin(decide_batch(decider, caller, message)).await,
        _ => Box::pin(list_actions(decider, caller, message)).await,
    }
}

async fn decide_batch(
    decider: &Decider,
    caller: Caller,
    message: &[u8],
) -> Result<Response<Unary>, Refusal> {
    let items = batch_items(message, MAX_BATCH_ITEMS + 1).map_err(malformed)?;
    let items: Vec<_> =
        items.into_iter().map(|item| Question::decode(item).map_err(malformed)).collect();
    let results = decider.decide_batch(caller, &items).await?.into_iter().map(|result| {
        let result = match result {
            Ok(decision) => ItemResult::Decision(decision.into()),
            Err(refusal) => ItemResult::Refusal(refusal.into()),
        };
        v1::DecideResult { result: Some(result) }
    });
    Ok(reply(&v1::DecideBatchResponse { results: results.collect() }))
}

async fn list_actions(
    decider: &Decider,
    caller: Caller,
    message: &[u8],
) -> Result<Response<Unary>, Refusal> {
    let v1::ListActionsRequest { org, domain, world_model_version } =
        Message::decode(message).map_err(malformed)?;
    let listed = decider.list_actions(caller, &org, &domain, world_model_version).await?;
    let actions = listed.actions.into_iter().map(|action| v1::Action {
        name: action.name,
        description: action.description,
        context_schema: Some(json_to_struct(action.context_schema)),
    });
    let world_model_version = listed.world_model_version;
    Ok(reply(&v1::ListActionsResponse { world_model_version, actions: actions.collect() }))
}

fn malformed(error: impl std::fmt::Display) -> Refusal {
    Reason::BadRequest.because(error)
}
