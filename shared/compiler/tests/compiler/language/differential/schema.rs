//! Random types, schemas and values. Values come from short lists that are rich in edges, so that
//! they often meet.

use chrono::DateTime;
use rand::prelude::*;
use serde_json::{Value as Json, json};
use writ_bundle::Value;

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    Bool,
    Int,
    Double,
    String,
    Timestamp,
    Duration,
    Uint,
    Bytes,
    List(Box<Type>),
    Map(Box<Type>),
    Object(Schema),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Schema(pub Vec<Field>);

#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    pub name: String,
    pub ty: Type,
    pub optional: bool,
}

/// The first six are those that an attribute can have.
pub const SCALARS: [Type; 8] = [
    Type::Bool,
    Type::Int,
    Type::Double,
    Type::String,
    Type::Timestamp,
    Type::Duration,
    Type::Uint,
    Type::Bytes,
];

pub const KEYS: [&str; 4] = ["a", "b", "a_long_key_1", "a_long_key_2"];
const INTS: [i64; 14] = [0, 0, 1, 1, 2, 2, 3, -1, -2, 7, 100, 1 << 32, i64::MAX, i64::MIN];
const UINTS: [u64; 7] = [0, 1, 2, 3, 7, 1 << 32, u64::MAX];
const DOUBLES: [f64; 9] = [0.0, 1.0, 2.0, -1.0, 0.5, -2.5, 100.0, 1e300, 1e-300];
const STRINGS: [&str; 12] = [
    "",
    "a",
    "b",
    "ab",
    "A b ",
    "12",
    "añ😀",
    "a_long_k",
    "a_long_key_1",
    "a_long_key_2",
    "a,b,",
    "a\0",
];
const SECONDS: [i64; 5] = [0, -1, 1_711_846_800, 1_735_689_599, 951_782_400];
const NANOS: [i64; 6] = [0, 1, -1, 999_999_999, 5_400_000_000_000, -86_400_000_000_000];

impl Type {
    fn of_attribute(random: &mut StdRng, depth: usize) -> Self {
        match random.random_range(if depth == 0 { 4..10 } else { 0..10 }) {
            0 | 1 => Self::List(Self::of_attribute(random, depth - 1).into()),
            2 => Self::Map(Self::of_attribute(random, depth - 1).into()),
            3 => Self::Object(Schema::of_size(random, 3, depth - 1)),
            scalar => SCALARS[scalar - 4].clone(),
        }
    }

    fn declaration(&self) -> Json {
        match self {
            Self::List(item) => json!({"list": item.declaration()}),
            Self::Map(item) => json!({"map": item.declaration()}),
            Self::Object(schema) => json!({"object": schema.declaration()}),
            scalar => format!("{scalar:?}").to_lowercase().into(),
        }
    }

    pub fn random_value(&self, random: &mut StdRng) -> Value {
        let count = random.random_range(0..4);
        match self {
            Self::Bool => Value::Bool(random.random()),
            Self::Int => Value::Int(*INTS.choose(random).unwrap()),
            Self::Uint => Value::Uint(*UINTS.choose(random).unwrap()),
            Self::Double => Value::Double(*DOUBLES.choose(random).unwrap()),
            Self::String => (*STRINGS.choose(random).unwrap()).into(),
            Self::Bytes => Value::Bytes(STRINGS.choose(random).unwrap().as_bytes().into()),
            Self::Duration => Value::Duration(*NANOS.choose(random).unwrap()),
            Self::Timestamp => Value::Timestamp(
                DateTime::from_timestamp(*SECONDS.choose(random).unwrap(), count as u32 / 2)
                    .unwrap(),
            ),
            Self::List(item) => {
                Value::List((0..count).map(|_| item.random_value(random)).collect())
            }
            Self::Map(item) => {
                let entry = |key: &&str| ((*key).into(), item.random_value(random));
                Value::map(KEYS[..=count].iter().map(entry).collect()).unwrap()
            }
            Self::Object(schema) => schema.random_context(random),
        }
    }
}

impl Schema {
    pub fn random(random: &mut StdRng) -> Self {
        Self::of_size(random, 14, 3)
    }

    fn of_size(random: &mut StdRng, fields: usize, depth: usize) -> Self {
        let field = |index| Field {
            name: format!("{}{index}", ["f", "a_long_field_"].choose(random).unwrap()),
            ty: Type::of_attribute(random, depth),
            optional: random.random_ratio(1, 5),
        };
        Self((0..fields).map(field).collect())
    }

    pub fn declaration(&self) -> Json {
        let declare = |Field { name, ty, optional }: &Field| {
            (name.clone(), json!({"type": ty.declaration(), "optional": optional}))
        };
        self.0.iter().map(declare).collect()
    }

    pub fn random_context(&self, random: &mut StdRng) -> Value {
        let entry = |field: &Field| {
            let is_present = !field.optional || random.random();
            is_present.then(|| (field.name.as_str().into(), field.ty.random_value(random)))
        };
        Value::map(self.0.iter().filter_map(entry).collect()).unwrap()
    }
}

/// As a caller writes it, where even a large int is a number.
pub fn as_sent(value: &Value) -> Json {
    match value {
        Value::Int(int) => (*int).into(),
        Value::List(items) => items.iter().map(as_sent).collect(),
        Value::Map(entries) => {
            let key = |key: &Value| key.to_json().as_str().unwrap().to_owned();
            entries.iter().map(|(name, value)| (key(name), as_sent(value))).collect()
        }
        other => other.to_json(),
    }
}
