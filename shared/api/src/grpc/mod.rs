//! The gRPC port: the decision service, with health and reflection beside it.

mod deadline;
mod framing;
mod head;
mod keyless;

use std::pin::pin;

use http::{Request, Response};
use http_body_util::Either;
use hyper::body::Incoming;
use prost::Message;
use tonic::Status;
use tonic::body::Body;
use tracing::{Instrument, Span};
use writ_daemon::{Health, NotGrpc};
use writ_proto::v1::decide_result::Result as ItemResult;
use writ_proto::{Decision, Question, batch_items, json_to_struct, v1};

pub use self::framing::message_of;
use self::framing::{PREFIX_BYTES, Unary, framed, reply, with_length};
use self::head::Head;
use self::keyless::Keyless;
use crate::decider::{BatchReply, Caller, Decider, MAX_BATCH_ITEMS};
use crate::metrics::Method;
use crate::refusal::{Reason, Refusal};
use crate::server::{CODINGS, Call, Coding, MAX_MESSAGE_BYTES, Protocol, call_span};

pub struct Grpc {
    keyless: Keyless,
}

impl Grpc {
    pub fn new(health: &Health) -> Result<Self, tonic_reflection::server::Error> {
        Ok(Self { keyless: Keyless::new(health)? })
    }
}

impl Protocol for Grpc {
    const NAME: &'static str = "grpc";
    const SPEAKS_HTTP1: bool = false;
    type Body = Either<Unary, Body>;

    async fn respond(
        &self,
        mut call: Call<'_>,
        request: Request<Incoming>,
    ) -> Response<Self::Body> {
        if let Err(fault) = NotGrpc::check(&request) {
            return fault.mark(Box::pin(turn_away(call, request, fault.into())).await);
        }
        let Head { mut deadline, coding } = match Head::of(&request, call.arrived()) {
            Ok(head) => head,
            Err(refusal) => return Box::pin(turn_away(call, request, refusal)).await,
        };
        let method = match request.uri().path().strip_prefix("/writ.decision.v1.DecisionService/") {
            Some("Decide") => Method::Decide,
            Some("DecideBatch") => Method::DecideBatch,
            Some("ListActions") => Method::ListActions,
            _ => {
                let response = Box::pin(self.keyless.respond(&mut call, request, deadline));
                return response.await.map(Either::Right);
            }
        };
        let span = call_span(method, request.headers());
        let outcome = {
            let answer =
                pin!(answer(&mut call, method, request, coding, &span).instrument(span.clone()));
            deadline.limit(answer).await
        };
        call.finish(method, &span, &outcome);
        let mut response = match outcome {
            Ok(response) => response.map(Either::Left),
            Err(refusal) => Status::from(refusal).into_http().map(Either::Right),
        };
        // gRPC asks for this only where the client has named a coding.
        if coding.is_some() {
            response.headers_mut().insert("grpc-accept-encoding", CODINGS);
        }
        response
    }
}

/// Refuses a request for its head alone.
async fn turn_away(
    mut call: Call<'_>,
    request: Request<Incoming>,
    refusal: Refusal,
) -> Response<Either<Unary, Body>> {
    call.decider().metrics.refused(refusal.reason);
    call.discard(request.into_body()).await;
    Status::from(refusal).into_http().map(Either::Right)
}

async fn answer(
    call: &mut Call<'_>,
    method: Method,
    request: Request<Incoming>,
    coding: Option<Coding>,
    span: &Span,
) -> Result<Response<Unary>, Refusal> {
    let (mut caller, mut body) = call.receive(request, PREFIX_BYTES + MAX_MESSAGE_BYTES).await?;
    let message = match message_of(&body, coding)? {
        (message, None) => message,
        (compressed, Some(coding)) => {
            body = Box::pin(call.expand(compressed, coding, &mut caller.seat)).await?;
            &body
        }
    };
    let decider = call.decider();
    let answer = match method {
        Method::Decide => {
            let question = Question::decode(message).map_err(malformed)?;
            framed(&v1::DecideResponse::from(decider.decide(&mut caller, &question, span).await?))
        }
        // Boxed, so that the task of each single decision stays small.
        Method::DecideBatch => Box::pin(decide_batch(decider, &mut caller, message)).await?,
        _ => Box::pin(list_actions(decider, &mut caller, message)).await?,
    };
    call.send(answer, caller.seat).map(reply)
}

async fn decide_batch(
    decider: &Decider,
    caller: &mut Caller,
    message: &[u8],
) -> Result<Vec<u8>, Refusal> {
    let items = batch_items(message, MAX_BATCH_ITEMS + 1).map_err(malformed)?;
    let items: Vec<_> =
        items.into_iter().map(|item| Question::decode(item).map_err(malformed)).collect();
    let reply = BatchReply { bytes: vec![0; PREFIX_BYTES], encode };
    decider.decide_batch(caller, &items, reply).await.map(with_length)
}

/// Messages that follow one another are read as one, with their lists joined.
fn encode(result: Result<Decision, Refusal>, reply: &mut Vec<u8>) {
    let result = Some(match result {
        Ok(decision) => ItemResult::Decision(decision.into()),
        Err(refusal) => ItemResult::Refusal(refusal.into()),
    });
    v1::DecideBatchResponse { results: vec![v1::DecideResult { result }] }.encode_raw(reply);
}

async fn list_actions(
    decider: &Decider,
    caller: &mut Caller,
    message: &[u8],
) -> Result<Vec<u8>, Refusal> {
    let v1::ListActionsRequest { org, domain, world_model_version } =
        Message::decode(message).map_err(malformed)?;
    let listed = decider.list_actions(caller, &org, &domain, world_model_version).await?;
    let actions = listed.actions.into_iter().map(|action| v1::Action {
        name: action.name,
        description: action.description,
        context_schema: Some(json_to_struct(action.context_schema)),
    });
    let world_model_version = listed.world_model_version;
    Ok(framed(&v1::ListActionsResponse { world_model_version, actions: actions.collect() }))
}

fn malformed(error: impl std::fmt::Display) -> Refusal {
    Reason::BadRequest.because(error)
}
