//! The types of expressions.

use std::collections::{BTreeMap, HashSet};
use std::fmt;
use std::sync::Arc;

use writ_bundle::Value;

use super::AttributeId;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Type {
    Null,
    Bool,
    Int,
    Uint,
    Double,
    String,
    Bytes,
    Timestamp,
    Duration,
    /// The type of `int`, `type(x)` and the like.
    Meta,
    List(Arc<Type>),
    Map(Arc<Type>, Arc<Type>),
    /// A map from `config`, whose keys are known and each have a type.
    Record(Arc<Record>),
    /// The object that this attribute is, or has in its list or map.
    Object(AttributeId),
    /// Known only when it runs.
    Dyn,
    /// A `dyn` that may be one of these: objects, or lists or maps of them, whose fields are not
    /// all read yet. It runs as any `dyn` does, and lets an action need only the fields it names.
    OneOf(Arc<[Type]>),
    /// Of the items of an empty list.
    Unknown,
    /// Of a part whose problem has been reported.
    Error,
}

#[derive(Debug, Eq)]
pub struct Record {
    pub fields: BTreeMap<Arc<str>, Type>,
    /// What all the fields have in common.
    pub value: Type,
    weight: usize,
}

/// `value` follows from the fields. To compare it too would double the work at each level.
impl PartialEq for Record {
    fn eq(&self, other: &Self) -> bool {
        self.weight == other.weight && self.fields == other.fields
    }
}

impl Type {
    pub fn list(item: Self) -> Self {
        Self::List(item.into())
    }

    pub fn map(key: Self, value: Self) -> Self {
        Self::Map(key.into(), value.into())
    }

    /// A `dyn` that may have any of these types. Each is that of an attribute, or of a part of one.
    pub fn one_of<'a>(types: impl IntoIterator<Item = &'a Self>) -> Self {
        let (mut kept, mut seen) = (Vec::new(), HashSet::new());
        for ty in types {
            if ty.attribute_part().is_some_and(|part| seen.insert(part)) {
                kept.push(ty.clone());
            }
        }
        if kept.is_empty() { Self::Dyn } else { Self::OneOf(kept.into()) }
    }

    /// What tells apart the types that [`Type::OneOf`] holds.
    pub fn attribute_part(&self) -> Option<(AttributeId, usize)> {
        let (Self::Object(object), depth) = self.innermost() else { return None };
        Some((*object, depth))
    }

    /// How many fields and alternatives it has, at any depth.
    pub fn weight(&self) -> usize {
        match self.innermost().0 {
            Self::Record(record) => record.weight,
            Self::OneOf(types) => types.len(),
            _ => 0,
        }
    }

    /// About what it takes to compare or join the two.
    pub fn join_steps(&self, other: &Self) -> usize {
        match (self.innermost().0, other.innermost().0) {
            (Self::OneOf(_), _) | (_, Self::OneOf(_)) => 8 * (self.weight() + other.weight()),
            _ => self.weight().min(other.weight()),
        }
    }

    /// Whether the two are equal, as far as shows without a look at any field.
    pub fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::List(a), Self::List(b)) => a.is_same(b),
            (Self::Map(a, b), Self::Map(c, d)) => a.is_same(c) && b.is_same(d),
            (Self::Record(a), Self::Record(b)) => Arc::ptr_eq(a, b),
            (Self::OneOf(a), Self::OneOf(b)) => Arc::ptr_eq(a, b),
            _ => self == other,
        }
    }

    /// What an object or a [`Type::OneOf`] may be. It is empty for any other type.
    pub fn alternatives(&self) -> &[Self] {
        match self {
            Self::Object(_) => std::slice::from_ref(self),
            Self::OneOf(types) => types,
            _ => &[],
        }
    }

    fn record(fields: BTreeMap<Arc<str>, Self>) -> Self {
        let weight = fields.values().map(|field| 1 + field.weight()).sum();
        Self::Record(Record { value: Self::common(fields.values()), fields, weight }.into())
    }

    /// Of a literal, or of a value from `config`.
    pub fn of(value: &Value) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Bool(_) => Self::Bool,
            Value::Int(_) => Self::Int,
            Value::Uint(_) => Self::Uint,
            Value::Double(_) => Self::Double,
            Value::String(_) => Self::String,
            Value::Bytes(_) => Self::Bytes,
            Value::Timestamp(_) => Self::Timestamp,
            Value::Duration(_) => Self::Duration,
            Value::Type(_) => Self::Meta,
            Value::List(items) => {
                let join = |all: Self, item| all.join(&Self::of(item)).unwrap_or(Self::Dyn);
                Self::list(items.iter().fold(Self::Unknown, join))
            }
            Value::Map(entries) => {
                let field = |(key, value): &(Value, Value)| match key {
                    Value::String(name) => Some((Arc::clone(name), Self::of(value))),
                    _ => None,
                };
                Self::record(entries.iter().filter_map(field).collect())
            }
        }
    }

    pub fn is_number(&self) -> bool {
        matches!(self, Self::Int | Self::Uint | Self::Double)
    }

    /// Whether it may turn out to be anything.
    pub fn is_open(&self) -> bool {
        matches!(self, Self::Dyn | Self::OneOf(_) | Self::Unknown | Self::Error)
    }

    /// Whether it is sure to be neither a list nor a map.
    pub fn is_plain(&self) -> bool {
        !self.is_open() && !matches!(self, Self::List(_)) && self.entry().is_none()
    }

    /// The types of the keys and the values, if CEL sees it as a map.
    pub fn entry(&self) -> Option<(&Self, &Self)> {
        match self {
            Self::Map(key, value) => Some((key, value)),
            Self::Record(record) => Some((&Self::String, &record.value)),
            Self::Object(_) => Some((&Self::String, &Self::Dyn)),
            _ => None,
        }
    }

    /// What is left once every list and map around it is taken away, and how many those were.
    pub fn innermost(&self) -> (&Self, usize) {
        let (mut inner, mut depth) = (self, 0);
        while let Self::List(next) | Self::Map(_, next) = inner {
            (inner, depth) = (next, depth + 1);
        }
        (inner, depth)
    }

    /// The type of a value that is taken out of a container with elements of this type.
    pub fn as_element(&self) -> Self {
        if *self == Self::Unknown { Self::Dyn } else { self.clone() }
    }

    /// The narrowest type that all of these have.
    pub fn common<'a>(types: impl IntoIterator<Item = &'a Self>) -> Self {
        types.into_iter().fold(Self::Unknown, |all, next| all.join(next).unwrap_or(Self::Dyn))
    }

    /// The narrowest type that both have, or `None` if it looks like a mistake to mix them.
    pub fn join(&self, other: &Self) -> Option<Self> {
        Some(match (self, other) {
            _ if self == other => self.clone(),
            (Self::Error, _) | (_, Self::Error) => Self::Error,
            (Self::Unknown, known) | (known, Self::Unknown) => known.clone(),
            (Self::Dyn | Self::Null, _) | (_, Self::Dyn | Self::Null) => Self::Dyn,
            (Self::List(a), Self::List(b)) => Self::list(Self::common([&**a, b])),
            (Self::Record(a), Self::Record(b)) if a.fields.keys().eq(b.fields.keys()) => {
                let pairs = a.fields.iter().zip(b.fields.values());
                Self::record(
                    pairs.map(|((name, a), b)| (name.clone(), Self::common([a, b]))).collect(),
                )
            }
            // An object is laid out otherwise than a map.
            (Self::Object(_) | Self::OneOf(_), map) | (map, Self::Object(_) | Self::OneOf(_))
                if map.entry().is_some() || map.is_open() =>
            {
                Self::one_of(self.alternatives().iter().chain(other.alternatives()))
            }
            (Self::OneOf(_), _) | (_, Self::OneOf(_)) => Self::Dyn,
            _ => {
                let (a, b) = self.entry().zip(other.entry())?;
                Self::map(Self::common([a.0, b.0]), Self::common([a.1, b.1]))
            }
        })
    }

    /// Whether values of the two types can be equal.
    pub fn can_equal(&self, other: &Self) -> bool {
        match (self, other, self.entry().zip(other.entry())) {
            (Self::List(a), Self::List(b), _) => a.can_equal(b),
            (_, _, Some((a, b))) => a.0.can_equal(b.0) && a.1.can_equal(b.1),
            (a, b, _) => a == b || a.is_open() || b.is_open() || (a.is_number() && b.is_number()),
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Null => "null",
            Self::Bool => "bool",
            Self::Int => "int",
            Self::Uint => "uint",
            Self::Double => "double",
            Self::String => "string",
            Self::Bytes => "bytes",
            Self::Timestamp => "timestamp",
            Self::Duration => "duration",
            Self::Meta => "type",
            Self::Object(_) => "object",
            Self::Dyn | Self::OneOf(_) | Self::Unknown | Self::Error => "dyn",
            Self::List(item) => return write!(f, "list<{item}>"),
            Self::Map(key, value) => return write!(f, "map<{key}, {value}>"),
            Self::Record(record) => return write!(f, "map<string, {}>", record.value),
        })
    }
}
