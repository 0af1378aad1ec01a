//! A schema made ready for decoding: names that compare fast, offsets, and limits as values.

use std::cmp::Ordering;

use writ_bundle::abi::{self, Cell, Placed, Tag};
use writ_bundle::{Attribute, Fields, Kind, Value, dotted};

use super::misfit::Misfit;

pub struct Plan {
    pub root: Object,
    /// The names of each object's fields. An object's cell holds its index here.
    pub shapes: Vec<Box<[Box<str>]>>,
}

pub struct Object {
    pub shape: usize,
    pub block_size: usize,
    /// In the order of their names.
    pub fields: Box<[Field]>,
}

pub struct Field {
    pub name: Name,
    pub path: Box<str>,
    pub cell: u32,
    pub block: u32,
    pub node: Node,
    pub limits: Option<Box<Limits>>,
    /// As JSON, which is decoded in the place of a value that is absent.
    pub default: Option<Box<str>>,
    pub optional: bool,
    pub sensitive: bool,
}

pub enum Node {
    Bool,
    Int,
    Double,
    String,
    Timestamp,
    Duration,
    Object(Object),
    List(Box<Node>),
    Map(Box<Node>),
}

/// A string that is usually told from another by one comparison of words.
pub struct Name {
    prefix: u64,
    pub text: Box<str>,
}

pub struct Limits {
    pub min: Option<Value>,
    pub max: Option<Value>,
    /// In the schema's order.
    pub one_of: Vec<Value>,
    /// The strings among them, sorted.
    names: Vec<Name>,
}

impl Plan {
    pub fn new(context: &Fields) -> Self {
        let mut shapes = Shapes(Vec::new());
        Self { root: shapes.object("", context), shapes: shapes.0 }
    }
}

struct Shapes(Vec<Box<[Box<str>]>>);

impl Shapes {
    fn object(&mut self, path: &str, fields: &Fields) -> Object {
        let shape = self.0.len();
        self.0.push(fields.keys().map(|name| name.as_str().into()).collect());
        let block_size = abi::block_size(fields) as usize;
        let fields = abi::place(fields).map(|placed| self.field(path, &placed)).collect();
        Object { shape, block_size, fields }
    }

    fn field(&mut self, parent: &str, placed: &Placed<'_>) -> Field {
        let Placed { name, attribute, cell, block } = *placed;
        let path = dotted(parent, name);
        Field {
            name: Name::new(name),
            cell,
            block,
            node: self.node(&path, &attribute.kind),
            path: path.into(),
            limits: Limits::of(attribute).map(Box::new),
            default: attribute.default.as_ref().map(|default| default.to_string().into()),
            optional: attribute.optional,
            sensitive: attribute.sensitive,
        }
    }

    fn node(&mut self, path: &str, kind: &Kind) -> Node {
        match kind {
            Kind::Bool => Node::Bool,
            Kind::Int => Node::Int,
            Kind::Double => Node::Double,
            Kind::String => Node::String,
            Kind::Timestamp => Node::Timestamp,
            Kind::Duration => Node::Duration,
            Kind::Object(fields) => Node::Object(self.object(path, fields)),
            Kind::List(element) => Node::List(Box::new(self.node(path, element))),
            Kind::Map(element) => Node::Map(Box::new(self.node(path, element))),
        }
    }
}

impl Object {
    #[inline]
    pub fn field(&self, name: &str) -> Option<&Field> {
        find(&self.fields, name, |field| &field.name)
    }
}

impl Name {
    fn new(text: &str) -> Self {
        Self { prefix: prefix(text), text: text.into() }
    }
}

/// Big-endian, so that prefixes sort as their strings do.
#[inline]
fn prefix(text: &str) -> u64 {
    Cell::text(Tag::String, text.as_bytes()).word.swap_bytes()
}

#[inline]
fn find<'a, T>(sorted: &'a [T], text: &str, name_of: impl Fn(&T) -> &Name) -> Option<&'a T> {
    let prefix = prefix(text);
    let from = sorted.partition_point(|item| name_of(item).prefix < prefix);
    let mut alike = sorted[from..].iter().take_while(|item| name_of(item).prefix == prefix);
    alike.find(|item| {
        let name = &*name_of(item).text;
        name.len() == text.len() && (text.len() <= Cell::INLINE_BYTES || name == text)
    })
}

impl Limits {
    fn of(attribute: &Attribute) -> Option<Self> {
        let Attribute { min, max, one_of, .. } = attribute;
        let mut names: Vec<_> = one_of.iter().filter_map(|v| v.as_str()).map(Name::new).collect();
        names.sort_by(|a, b| a.text.cmp(&b.text));
        (min.is_some() || max.is_some() || !one_of.is_empty()).then(|| Self {
            min: min.as_ref().map(Value::from),
            max: max.as_ref().map(Value::from),
            one_of: one_of.iter().map(Value::from).collect(),
            names,
        })
    }

    pub fn check(&self, value: &Value) -> Result<(), Misfit> {
        let against = |bound: &Option<Value>| value.compare(bound.as_ref()?);
        if against(&self.min) == Some(Ordering::Less) {
            Err(Misfit::BelowMin)
        } else if against(&self.max) == Some(Ordering::Greater) {
            Err(Misfit::AboveMax)
        } else if self.one_of.is_empty() || self.one_of.contains(value) {
            Ok(())
        } else {
            Err(Misfit::NotListed)
        }
    }

    pub fn allows_text(&self, text: &str) -> bool {
        self.one_of.is_empty() || find(&self.names, text, |name| name).is_some()
    }
}
