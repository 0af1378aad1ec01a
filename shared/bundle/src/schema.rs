//! The attributes that a caller supplies, and what each may hold.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::{Number, Value as Json};

pub const MAX_CONTEXT_BYTES: usize = 1 << 20;
/// Counts objects and lists, the context itself among them.
pub const MAX_CONTEXT_DEPTH: usize = 32;

pub type Fields = BTreeMap<String, Attribute>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Bool,
    Int,
    Double,
    String,
    Timestamp,
    Duration,
    Object(Fields),
    List(Box<Kind>),
    /// Its keys are strings.
    Map(Box<Kind>),
}

impl Kind {
    /// What is left once every list and map around it is taken away.
    pub fn innermost(&self) -> &Self {
        match self {
            Self::List(element) | Self::Map(element) => element.innermost(),
            other => other,
        }
    }

    /// The fields of an object, or of the objects in a list or map.
    pub fn fields(&self) -> Option<&Fields> {
        match self.innermost() {
            Self::Object(fields) => Some(fields),
            _ => None,
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool => f.write_str("bool"),
            Self::Int => f.write_str("int"),
            Self::Double => f.write_str("double"),
            Self::String => f.write_str("string"),
            Self::Timestamp => f.write_str("timestamp"),
            Self::Duration => f.write_str("duration"),
            Self::Object(_) => f.write_str("object"),
            Self::List(element) => write!(f, "list<{element}>"),
            Self::Map(element) => write!(f, "map<{element}>"),
        }
    }
}

/// One attribute. On a list or a map, `min`, `max` and `one_of` hold for the elements.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Attribute {
    #[serde(rename = "type")]
    pub kind: Kind,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub optional: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub sensitive: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub default: Option<Json>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub min: Option<Number>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max: Option<Number>,
    #[serde(rename = "enum", default, skip_serializing_if = "Vec::is_empty")]
    pub one_of: Vec<Json>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub description: String,
}

impl Attribute {
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            optional: false,
            sensitive: false,
            default: None,
            min: None,
            max: None,
            one_of: Vec::new(),
            description: String::new(),
        }
    }

    /// Whether a context that leaves it out is incomplete. An object that is left out counts as
    /// an empty one, so it is required only for the sake of its fields.
    pub fn is_required(&self) -> bool {
        let lacks_something = match &self.kind {
            Kind::Object(fields) => fields.is_empty() || fields.values().any(Self::is_required),
            _ => true,
        };
        lacks_something && !self.optional && self.default.is_none()
    }
}

/// The dotted path of the field `name` of the attribute at `parent`, which is empty at the top.
pub fn dotted(parent: &str, name: &str) -> String {
    if parent.is_empty() { name.to_owned() } else { format!("{parent}.{name}") }
}
