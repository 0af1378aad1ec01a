//! Between JSON objects and `google.protobuf.Struct`.

use prost_types::value::Kind;
use prost_types::{ListValue, Struct};
use serde_json::{Map, Value};

/// Up to here a double holds every integer.
const EXACT: u64 = 1 << 53;

/// An integer that a double would round becomes a string of its digits, as in CEL's JSON mapping.
pub fn json_to_struct(object: Map<String, Value>) -> Struct {
    Struct { fields: object.into_iter().map(|(name, value)| (name, to_proto(value))).collect() }
}

/// A whole number becomes a JSON integer, since a Struct does not say which it was.
pub fn struct_to_json(object: Struct) -> Map<String, Value> {
    object.fields.into_iter().map(|(name, value)| (name, to_json(value))).collect()
}

fn to_proto(value: Value) -> prost_types::Value {
    let kind = match value {
        Value::Null => Kind::NullValue(0),
        Value::Bool(truth) => Kind::BoolValue(truth),
        Value::Number(number) => match (number.as_i128(), number.as_f64()) {
            (Some(whole), _) if whole.unsigned_abs() > EXACT.into() => {
                Kind::StringValue(whole.to_string())
            }
            (_, double) => Kind::NumberValue(double.unwrap_or(f64::NAN)),
        },
        Value::String(text) => Kind::StringValue(text),
        Value::Array(items) => {
            Kind::ListValue(ListValue { values: items.into_iter().map(to_proto).collect() })
        }
        Value::Object(object) => Kind::StructValue(json_to_struct(object)),
    };
    kind.into()
}

fn to_json(value: prost_types::Value) -> Value {
    match value.kind {
        None | Some(Kind::NullValue(_)) => Value::Null,
        Some(Kind::BoolValue(truth)) => truth.into(),
        Some(Kind::NumberValue(number)) => number_to_json(number),
        Some(Kind::StringValue(text)) => text.into(),
        Some(Kind::ListValue(list)) => list.values.into_iter().map(to_json).collect(),
        Some(Kind::StructValue(object)) => struct_to_json(object).into(),
    }
}

fn number_to_json(number: f64) -> Value {
    let is_whole = number.fract() == 0.0 && number.abs() <= EXACT as f64;
    if is_whole { (number as i64).into() } else { number.into() }
}
