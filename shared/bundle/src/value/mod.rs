//! A CEL value outside a module's memory: a constant, an argument of a host function, an output.

mod json;
mod order;
pub mod time;

use std::fmt;
use std::sync::Arc;

use chrono::{DateTime, Utc};

use crate::abi::Tag;

/// Cheap to clone. `==` is CEL's: numbers of different types compare by value.
#[derive(Clone, Debug)]
pub enum Value {
    Null,
    Bool(bool),
    Int(i64),
    Uint(u64),
    Double(f64),
    String(Arc<str>),
    Bytes(Arc<[u8]>),
    Timestamp(DateTime<Utc>),
    /// In nanoseconds.
    Duration(i64),
    List(Arc<[Value]>),
    /// Sorted by [`Value::key_order`], with no key twice.
    Map(Arc<[(Value, Value)]>),
    Type(Tag),
}

impl Value {
    /// A map of these entries, or `None` if two have the same key.
    pub fn map(mut entries: Vec<(Self, Self)>) -> Option<Self> {
        entries.sort_by(|a, b| a.0.key_order(&b.0));
        let repeats = entries.windows(2).any(|pair| pair[0].0 == pair[1].0);
        (!repeats).then(|| Self::Map(entries.into()))
    }

    /// The value at `key`, if this is a map that has it.
    pub fn get(&self, key: &Self) -> Option<&Self> {
        let Self::Map(entries) = self else { return None };
        let index = entries.binary_search_by(|(other, _)| other.key_order(key)).ok()?;
        Some(&entries[index].1)
    }

    pub fn tag(&self) -> Tag {
        match self {
            Self::Null => Tag::Null,
            Self::Bool(_) => Tag::Bool,
            Self::Int(_) => Tag::Int,
            Self::Uint(_) => Tag::Uint,
            Self::Double(_) => Tag::Double,
            Self::String(_) => Tag::String,
            Self::Bytes(_) => Tag::Bytes,
            Self::Timestamp(_) => Tag::Timestamp,
            Self::Duration(_) => Tag::Duration,
            Self::List(_) => Tag::List,
            Self::Map(_) => Tag::Map,
            Self::Type(_) => Tag::Type,
        }
    }

    /// The name that CEL's `type()` gives.
    pub fn type_name(&self) -> &'static str {
        self.tag().type_name()
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::String(text.into())
    }
}

/// As a CEL expression that gives this value. Control characters are escaped.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Bool(value) => write!(f, "{value}"),
            Self::Int(value) => write!(f, "{value}"),
            Self::Uint(value) => write!(f, "{value}u"),
            Self::Double(value) if value.is_finite() => write!(f, "{value:?}"),
            Self::Double(_) => write!(f, "double({})", self.to_json()),
            Self::String(text) => write_string(f, text),
            Self::Bytes(bytes) => write!(f, "b\"{}\"", bytes.escape_ascii()),
            Self::Timestamp(_) => write!(f, "timestamp({})", self.to_json()),
            Self::Duration(_) => write!(f, "duration({})", self.to_json()),
            Self::List(items) => {
                let items: Vec<_> = items.iter().map(Self::to_string).collect();
                write!(f, "[{}]", items.join(", "))
            }
            Self::Map(entries) => {
                let entries: Vec<_> = entries.iter().map(|(k, v)| format!("{k}: {v}")).collect();
                write!(f, "{{{}}}", entries.join(", "))
            }
            Self::Type(tag) => f.write_str(tag.type_name()),
        }
    }
}

fn write_string(f: &mut fmt::Formatter<'_>, text: &str) -> fmt::Result {
    f.write_str("\"")?;
    for c in text.chars() {
        match c {
            '"' | '\\' | '\n' | '\r' | '\t' => write!(f, "{}", c.escape_default())?,
            _ if c.is_control() => write!(f, "\\u{:04x}", u32::from(c))?,
            _ => write!(f, "{c}")?,
        }
    }
    f.write_str("\"")
}
