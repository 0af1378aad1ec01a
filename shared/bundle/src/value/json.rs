//! CEL's mapping between values and JSON.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Number, Value as Json};

use super::{Value, time};

/// Beyond this a JSON reader may round an integer, so it is written as a string.
const MAX_SAFE_INTEGER: u64 = (1 << 53) - 1;

impl Value {
    pub fn to_json(&self) -> Json {
        match self {
            Self::Null => Json::Null,
            Self::Bool(value) => (*value).into(),
            Self::Int(value) if value.unsigned_abs() <= MAX_SAFE_INTEGER => (*value).into(),
            Self::Int(value) => value.to_string().into(),
            Self::Uint(value) if *value <= MAX_SAFE_INTEGER => (*value).into(),
            Self::Uint(value) => value.to_string().into(),
            Self::Double(value) if value.is_finite() => (*value).into(),
            Self::Double(value) if value.is_nan() => "NaN".into(),
            Self::Double(value) => if *value > 0.0 { "Infinity" } else { "-Infinity" }.into(),
            Self::String(text) => text.as_ref().into(),
            Self::Bytes(bytes) => STANDARD.encode(bytes).into(),
            Self::Timestamp(at) => time::format_timestamp(*at).into(),
            Self::Duration(nanos) => time::format_duration(*nanos).into(),
            Self::List(items) => items.iter().map(Self::to_json).collect(),
            Self::Map(entries) => {
                entries.iter().map(|(key, value)| (key.to_json_key(), value.to_json())).collect()
            }
            Self::Type(tag) => tag.type_name().into(),
        }
    }

    fn to_json_key(&self) -> String {
        match self.to_json() {
            Json::String(text) => text,
            other => other.to_string(),
        }
    }
}

/// A number with no point or exponent is an `int`, or a `uint` if only that can hold it.
impl From<&Number> for Value {
    fn from(number: &Number) -> Self {
        match (number.as_i64(), number.as_u64()) {
            (Some(int), _) => Self::Int(int),
            (_, Some(uint)) => Self::Uint(uint),
            _ => Self::Double(number.as_f64().unwrap_or(f64::NAN)),
        }
    }
}

impl From<&Json> for Value {
    fn from(json: &Json) -> Self {
        match json {
            Json::Null => Self::Null,
            Json::Bool(value) => Self::Bool(*value),
            Json::Number(number) => number.into(),
            Json::String(text) => text.as_str().into(),
            Json::Array(items) => Self::List(items.iter().map(Self::from).collect()),
            Json::Object(entries) => {
                let entry = |(key, value): (&String, &Json)| (key.as_str().into(), value.into());
                Self::map(entries.iter().map(entry).collect()).unwrap_or(Self::Null)
            }
        }
    }
}
