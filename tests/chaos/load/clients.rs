//! Callers of the pods. They do not wait for one reply before the next request, so a pod that is
//! frozen has requests waiting when it wakes.

use std::time::Duration;

use futures::{StreamExt, stream};
use rand::RngExt;
use rand::seq::IndexedRandom;
use serde_json::json;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use writ_proto::Decision;
use writ_proto::v1::DecideRequest;

use super::{ACTIONS, NUMBERS, WORLDS, World, next};
use crate::harness::question;
use crate::history::{Answer, Event, Reply, Request};
use crate::rig::{PODS, Rig};

const PAUSE: Duration = Duration::from_millis(25);
const PATIENCE: Duration = Duration::from_secs(10);

pub async fn ask(rig: &Rig, stop: &CancellationToken) {
    let mut dice = rig.dice("clients");
    let ticks = stream::repeat(()).then(|()| sleep(PAUSE)).take_until(stop.cancelled());
    let requests = ticks.map(|()| {
        let world = *WORLDS.choose(&mut dice).unwrap();
        let mut request = plain_request(rig, dice.random_range(PODS), world);
        request.action = (*ACTIONS.choose(&mut dice).unwrap()).to_owned();
        // Requests that lack it make failure clusters, whose handlers are not idempotent.
        request.n = dice.random_ratio(19, 20).then(|| dice.random_range(0..NUMBERS));
        match dice.random_range(0..10) {
            0 | 1 => request.pin = rig.progress.recent_version(world, &mut dice),
            2 => request.min_activation = rig.progress.of(world).activation,
            _ => {}
        }
        (world, request)
    });
    let send = async |(world, request)| {
        send(rig, world, request).await;
    };
    requests.for_each_concurrent(None, send).await;
}

/// Asks every pod at once. Gives the version and the activation by which each answered, unless it
/// did not, or was stale.
pub async fn ask_each_pod(rig: &Rig, world: World, pin: u64) -> Vec<Option<(u64, u64)>> {
    let ask = |pod| send(rig, world, Request { pin, ..plain_request(rig, pod, world) });
    futures::future::join_all(PODS.map(ask)).await
}

fn plain_request(rig: &Rig, pod: usize, world: World) -> Request {
    let (id, action) = (next(&rig.progress.requests).to_string(), ACTIONS[0].to_owned());
    let world = world.domain.to_owned();
    Request { id, pod, world, action, n: Some(0), pin: 0, min_activation: 0 }
}

async fn send(rig: &Rig, world: World, request: Request) -> Option<(u64, u64)> {
    let message = DecideRequest {
        request_id: request.id.clone(),
        world_model_version: request.pin,
        min_activation: request.min_activation,
        ..question(&world.id(), &request.action, json!({"n": request.n}))
    };
    let start = rig.recorder.now();
    let reply = match timeout(PATIENCE, rig.clients[request.pod].decide(message)).await {
        Ok(Ok(decision)) => Reply::Answered(answer_of(decision)),
        Ok(Err(refused)) if !refused.reason.is_empty() => Reply::Refused(refused.reason),
        _ => Reply::None,
    };
    let fresh = match &reply {
        Reply::Answered(answer) if !answer.stale => Some((answer.version, answer.activation)),
        _ => None,
    };
    rig.recorder.record(start, Event::Request(request, reply));
    fresh.inspect(|(version, activation)| rig.progress.learn(world, *version, *activation))
}

fn answer_of(Decision { status, work_frame, metadata, .. }: Decision) -> Answer {
    Answer {
        decision_id: metadata.decision_id,
        version: metadata.world_model_version,
        activation: metadata.activation,
        content_hash: metadata.content_hash.to_string(),
        status: status.as_str().to_owned(),
        rule_id: metadata.rule_id.to_string(),
        sum: work_frame.outputs.get("sum").and_then(|sum| sum.as_f64()).map(|sum| sum as u64),
        stale: metadata.stale,
    }
}
