//! What callers send: contexts in both encodings, and gRPC's frames.

use std::io::Write;
use std::sync::LazyLock;

use chrono::DateTime;
use flate2::Compression;
use flate2::write::GzEncoder;
use prost::Message;
use prost_types::Struct;
use serde_json::{Map, Value};
use writ_api::{Coding, Expansion, message_of};
use writ_bundle::VerifiedBundle;
use writ_proto::v1::{self, decide_request};
use writ_proto::{Question, batch_items, json_to_struct};
use writ_sandbox::{Input, Module, RunError, Sandbox};

use crate::stored::sample_bundle;

const MOST_EXPANDED: usize = 1 << 20;
const CONTEXTS: [&str; 3] = [
    r#"{"n": 4, "x": -1.5e3, "s": "\u00e9", "at": "2026-01-02T03:04:05.6+07:00", "key": "k"}"#,
    r#"{"tags": {"a": ["b", "\ud83d\ude00\n"]}, "items": [{"ok": true, "pin": "1"}, {}]}"#,
    r#"{"n": null, "other": [[{"a": [false, 9007199254740993]}]], "n": "2"}"#,
];

static MODULE: LazyLock<Module> = LazyLock::new(|| {
    Sandbox::new().unwrap().load(VerifiedBundle::built_here(sample_bundle())).unwrap()
});

/// Whether the context is taken. If so it can be logged, and no more is left to withhold.
fn is_taken(input: Input<'_>) -> bool {
    match MODULE.decide(input, DateTime::UNIX_EPOCH, true) {
        Err(RunError::Misbehaved(how)) => panic!("{how}"),
        Err(RunError::Context(_)) => return false,
        _ => {}
    }
    let (marks, mut logged) = (&MODULE.manifest().sensitive, Vec::new());
    input.redact(marks, &mut logged).unwrap();
    let logged = match input {
        Input::Json(_) => Input::Json(str::from_utf8(&logged).unwrap()),
        Input::Struct(_) => Input::Struct(&logged),
    };
    let mut again = Vec::new();
    logged.redact(marks, &mut again).unwrap();
    assert_eq!(again, logged.as_bytes());
    true
}

pub fn json(bytes: &[u8]) {
    let Ok(text) = str::from_utf8(bytes) else { return };
    if is_taken(Input::Json(text)) {
        // Unlike a `Value`, this takes half of a surrogate pair, and a number of any size.
        serde_json::from_str::<&serde_json::value::RawValue>(text).unwrap();
    } else if text.matches(['[', '{']).count() < writ_bundle::MAX_CONTEXT_DEPTH {
        assert!(serde_json::from_str::<Map<String, Value>>(text).is_err());
    }
}

pub fn json_seeds() -> Vec<Vec<u8>> {
    CONTEXTS.map(Vec::from).into()
}

pub fn protobuf(bytes: &[u8]) {
    if is_taken(Input::Struct(bytes)) {
        Struct::decode(bytes).unwrap();
    }
}

fn structs() -> [Struct; 3] {
    CONTEXTS.map(|text| json_to_struct(serde_json::from_str(text).unwrap()))
}

pub fn protobuf_seeds() -> Vec<Vec<u8>> {
    structs().iter().map(Message::encode_to_vec).collect()
}

/// The first byte picks the coding that the headers name.
pub fn grpc(bytes: &[u8]) {
    let Some((coding, body)) = bytes.split_first() else { return };
    let named = [None, Some(Coding::Gzip), Some(Coding::Deflate)][usize::from(*coding) % 3];
    match message_of(body, named) {
        Ok((message, None)) => request(message),
        Ok((compressed, Some(coding))) => {
            let mut expansion = Expansion::of(compressed, coding).unwrap();
            while expansion.expanded.len() < MOST_EXPANDED {
                match expansion.step() {
                    Ok(false) => {}
                    Ok(true) => return request(&expansion.expanded),
                    Err(_) => return,
                }
            }
        }
        Err(_) => {}
    }
}

/// What prost reads, we read the same.
fn request(message: &[u8]) {
    let (question, items) = (Question::decode(message), batch_items(message, usize::MAX));
    if let Ok(theirs) = v1::DecideRequest::decode(message) {
        let ours = question.unwrap();
        assert_eq!(
            [ours.org, ours.domain, ours.action, ours.request_id],
            [&theirs.org, &theirs.domain, &theirs.action, &theirs.request_id]
        );
        assert_eq!(
            (ours.version, ours.min_activation, ours.explain),
            (theirs.world_model_version, theirs.min_activation, theirs.explain)
        );
    }
    if let Ok(theirs) = v1::DecideBatchRequest::decode(message) {
        assert_eq!(items.unwrap().len(), theirs.requests.len());
    }
}

pub fn grpc_seeds() -> Vec<Vec<u8>> {
    let requests = structs().map(|context| v1::DecideRequest {
        org: "acme".into(),
        action: "act".into(),
        input: Some(decide_request::Input::Context(context)),
        min_activation: 300,
        explain: true,
        ..Default::default()
    });
    let single = requests[0].encode_to_vec();
    let batch = v1::DecideBatchRequest { requests: requests.into() }.encode_to_vec();
    let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
    gzip.write_all(&batch).unwrap();
    let frame = |(flag, message): (u8, Vec<u8>)| {
        [&[flag, flag][..], &(message.len() as u32).to_be_bytes(), &message].concat()
    };
    [(0, single), (0, batch), (1, gzip.finish().unwrap())].map(frame).into()
}
