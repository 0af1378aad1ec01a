//! A logged context as JSON on one line.

use prost::Message;
use serde_json::value::{RawValue, to_raw_value};
use writ_proto::struct_to_json;
use writ_sandbox::Input;

pub fn to_json(context: Input<'_>) -> Option<Box<RawValue>> {
    match context {
        // JSON stays as it was sent, with its numbers exact. A line break in it is only ever space.
        Input::Json(text) => {
            RawValue::from_string(spell_out_half_pairs(text).replace(['\n', '\r'], " ")).ok()
        }
        Input::Struct(bytes) => to_raw_value(&struct_to_json(Message::decode(bytes).ok()?)).ok(),
    }
}

/// Many readers of JSON stop at half of a surrogate pair, and one caller could so spoil a whole
/// export. It is shown as the six characters of its escape.
fn spell_out_half_pairs(json: &str) -> String {
    let unit = |text: &str| u16::from_str_radix(text.strip_prefix("\\u")?.get(..4)?, 16).ok();
    let (mut shown, mut rest) = (String::with_capacity(json.len()), json);
    while let Some(at) = rest.find('\\') {
        let (before, escape) = rest.split_at(at);
        shown.push_str(before);
        let length = match (unit(escape), escape.get(6..).and_then(unit)) {
            (Some(0xd800..0xdc00), Some(0xdc00..0xe000)) => 12,
            (Some(0xd800..0xe000), _) => {
                shown.push('\\');
                6
            }
            _ => 2,
        };
        let (escape, after) = escape.split_at_checked(length).unwrap_or((escape, ""));
        shown.push_str(escape);
        rest = after;
    }
    shown + rest
}
