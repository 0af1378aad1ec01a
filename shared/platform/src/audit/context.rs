//! A logged context as JSON on one line.

use prost::Message;
use serde_json::value::{RawValue, to_raw_value};
use writ_proto::struct_to_json;
use writ_sandbox::Input;

pub fn to_json(context: Input<'_>) -> Option<Box<RawValue>> {
    match context {
        // JSON stays as it was sent, with its numbers exact. A line break in it is only ever space.
        Input::Json(text) => RawValue::from_string(text.replace(['\n', '\r'], " ")).ok(),
        Input::Struct(bytes) => to_raw_value(&struct_to_json(Message::decode(bytes).ok()?)).ok(),
    }
}
