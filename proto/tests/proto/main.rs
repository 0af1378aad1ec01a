//! The hand-written reader against the generated one, and the JSON of numbers.

#![allow(clippy::unwrap_used)]

use prost::Message;
use prost_types::Struct;
use serde_json::{Value, json};
use writ_proto::v1::decide_request::Input;
use writ_proto::v1::{DecideBatchRequest, DecideRequest};
use writ_proto::{Context, Question, batch_items, json_to_struct, struct_to_json};

fn object(value: Value) -> Struct {
    json_to_struct(value.as_object().unwrap().clone())
}

fn request(input: Input) -> DecideRequest {
    DecideRequest {
        org: "acme".into(),
        domain: "doors".into(),
        action: "open".into(),
        input: Some(input),
        world_model_version: u64::MAX,
        min_activation: 300,
        request_id: "é".into(),
        explain: true,
    }
}

/// `None` where the bytes are not a request.
fn read_in_place(wire: &[u8]) -> Option<DecideRequest> {
    let question = Question::decode(wire).ok()?;
    Some(DecideRequest {
        org: question.org.into(),
        domain: question.domain.into(),
        action: question.action.into(),
        input: Some(match question.context {
            Context::Struct(wire) => Input::Context(Struct::decode(&*wire).ok()?),
            Context::Json(text) => Input::ContextJson(text.into()),
        }),
        world_model_version: question.version,
        min_activation: question.min_activation,
        request_id: question.request_id.into(),
        explain: question.explain,
    })
}

fn assert_read_alike(wire: &[u8]) {
    let generated = DecideRequest::decode(wire).ok().map(|mut request| {
        request.input.get_or_insert(Input::Context(Struct::default()));
        request
    });
    assert_eq!(read_in_place(wire), generated, "{wire:?}");
}

#[test]
fn a_request_reads_as_the_generated_decoder_reads_it_however_it_is_cut_changed_or_joined() {
    let inputs = [
        Input::Context(object(json!({"a": true, "b": "x"}))),
        Input::Context(object(json!({"b": [null]}))),
        Input::ContextJson("{}".into()),
    ];
    let wires = inputs.map(|input| request(input).encode_to_vec());
    for wire in &wires {
        assert!(read_in_place(wire).is_some());
        wires.iter().for_each(|next| assert_read_alike(&[&wire[..], next].concat()));
        for at in 0..wire.len() {
            assert_read_alike(&wire[..at]);
            for bit in 0..8 {
                let mut changed = wire.clone();
                changed[at] ^= 1 << bit;
                assert_read_alike(&changed);
            }
        }
    }
}

#[test]
fn a_batch_is_split_into_no_more_items_than_were_asked_for() {
    let item = request(Input::ContextJson("{}".into()));
    let wire = DecideBatchRequest { requests: vec![item.clone(); 3] }.encode_to_vec();
    assert_eq!(batch_items(&wire, 9).unwrap(), vec![item.encode_to_vec(); 3]);
    assert_eq!(batch_items(&wire, 2).unwrap().len(), 2);
    assert!(batch_items(&wire[..wire.len() - 1], 9).is_err());
}

#[test]
fn no_number_is_rounded_on_its_way_through_a_struct() {
    let exact = 1_i64 << 53;
    let sent = json!({"n": [2, 2.0, -0.5, 1e308, exact, exact + 1, i64::MIN]});
    let arrived = json!([2, 2, -0.5, 1e308, exact, "9007199254740993", "-9223372036854775808"]);
    assert_eq!(struct_to_json(object(sent))["n"], arrived);
}
