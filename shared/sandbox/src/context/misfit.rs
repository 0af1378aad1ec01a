//! The ways in which an attribute can fail to fit, and how each is put to the caller. No message
//! holds the value.

use writ_bundle::Value;
use writ_bundle::abi::{Cell, Tag};

use super::plan::{Limits, Node};
use super::reader::Token;

const MAX_LISTED_VALUES: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Misfit {
    Absent,
    FoundNull,
    FoundBool,
    FoundNumber,
    FoundString,
    FoundList,
    FoundObject,
    NotFinite,
    NotWhole,
    OutOfRange,
    MaybeRounded,
    BadSpelling,
    BelowMin,
    AboveMax,
    NotListed,
    HalfPair,
}

impl Misfit {
    const ALL: [Self; 16] = [
        Self::Absent,
        Self::FoundNull,
        Self::FoundBool,
        Self::FoundNumber,
        Self::FoundString,
        Self::FoundList,
        Self::FoundObject,
        Self::NotFinite,
        Self::NotWhole,
        Self::OutOfRange,
        Self::MaybeRounded,
        Self::BadSpelling,
        Self::BelowMin,
        Self::AboveMax,
        Self::NotListed,
        Self::HalfPair,
    ];

    pub fn found(token: &Token<'_>) -> Self {
        match token {
            Token::Null => Self::FoundNull,
            Token::Bool(_) => Self::FoundBool,
            Token::Number(_) => Self::FoundNumber,
            Token::Text(_) => Self::FoundString,
            Token::HalfPair => Self::HalfPair,
            Token::List => Self::FoundList,
            Token::Object => Self::FoundObject,
        }
    }

    /// It is noted in the value's own cell. So where a key comes twice, the later value replaces
    /// the earlier one's misfit along with the rest of it.
    pub fn to_cell(self) -> Cell {
        Cell::scalar(Tag::Misfit, self as u64)
    }

    pub fn in_cell(cell: Cell) -> Option<Self> {
        Self::ALL.into_iter().find(|misfit| misfit.to_cell() == cell)
    }

    /// The rest of a sentence that starts with the attribute's path.
    pub fn describe(self, node: &Node, limits: Option<&Limits>) -> String {
        let wanted = wanted(node);
        let limit = |pick: fn(&Limits) -> &Option<Value>| {
            limits
                .and_then(|limits| pick(limits).as_ref())
                .map(Value::to_string)
                .unwrap_or_default()
        };
        match self {
            Self::Absent => format!("is absent; it must be {wanted}"),
            Self::FoundNull => format!("must be {wanted}, not null"),
            Self::FoundBool => format!("must be {wanted}, not a bool"),
            Self::FoundNumber => format!("must be {wanted}, not a number"),
            Self::FoundString => format!("must be {wanted}, not a string"),
            Self::FoundList => format!("must be {wanted}, not a list"),
            Self::FoundObject => format!("must be {wanted}, not an object"),
            Self::NotFinite => "must be a finite number".to_owned(),
            Self::NotWhole => "must be an int, not a number with a fraction".to_owned(),
            Self::OutOfRange => "must be an int that fits in 64 bits".to_owned(),
            Self::MaybeRounded => {
                "is beyond 2^53, so a Struct may have rounded it; send context_json".to_owned()
            }
            Self::HalfPair => {
                "has half of a surrogate pair; cut a string only between characters".to_owned()
            }
            Self::BadSpelling => format!("must be {wanted}"),
            Self::BelowMin => format!("must be at least {}", limit(|limits| &limits.min)),
            Self::AboveMax => format!("must be at most {}", limit(|limits| &limits.max)),
            Self::NotListed => {
                format!("must be one of {}", listed(limits.map_or(&[], |limits| &limits.one_of)))
            }
        }
    }
}

fn wanted(node: &Node) -> &'static str {
    match node {
        Node::Bool => "a bool",
        Node::Int => "an int",
        Node::Double => "a number",
        Node::String => "a string",
        Node::Timestamp => "an RFC 3339 timestamp such as \"2030-01-31T09:00:00Z\"",
        Node::Duration => "a duration such as \"90s\" or \"1h30m\"",
        Node::Object(_) | Node::Map(_) => "an object",
        Node::List(_) => "a list",
    }
}

fn listed(values: &[Value]) -> String {
    let shown: Vec<_> = values.iter().take(MAX_LISTED_VALUES).map(Value::to_string).collect();
    match values.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
