//! A world's context schema, with a number for each attribute.

use std::collections::{BTreeMap, BTreeSet};

use writ_bundle::{Attribute, Fields, Kind, Value, dotted};

use super::Type;

pub type AttributeId = usize;

pub struct Attributes(Vec<Entry>);

pub struct Entry {
    /// As a rule writes it, from `context` on.
    pub path: String,
    name: String,
    /// The first attribute that is not inside this one.
    end: AttributeId,
    /// Its `enum`, in the order of keys.
    listed: Vec<Value>,
    /// With no fields; those are in `fields`.
    pub declared: Attribute,
    pub ty: Type,
    pub fields: BTreeMap<String, AttributeId>,
    /// It is sensitive, or is inside one that is.
    pub sensitive: bool,
}

impl Entry {
    /// Whether its `enum` has the value, or it has no `enum`.
    pub fn lists(&self, value: &Value) -> bool {
        let found = self.listed.binary_search_by(|listed| listed.key_order(value));
        self.listed.is_empty() || found.is_ok_and(|index| self.listed[index] == *value)
    }

    pub fn has_limits(&self) -> bool {
        self.declared.min.is_some()
            || self.declared.max.is_some()
            || !self.declared.one_of.is_empty()
    }

    pub fn can_be_absent(&self) -> bool {
        self.declared.optional && self.declared.default.is_none()
    }
}

impl Attributes {
    /// The context itself.
    pub const ROOT: AttributeId = 0;

    pub fn new(context: &Fields) -> Self {
        let mut attributes = Self(Vec::new());
        attributes.add(
            "context",
            "context".to_owned(),
            &Attribute::new(Kind::Object(context.clone())),
            false,
        );
        attributes
    }

    fn add(
        &mut self,
        name: &str,
        path: String,
        attribute: &Attribute,
        in_sensitive: bool,
    ) -> AttributeId {
        let id = self.0.len();
        let sensitive = in_sensitive || attribute.sensitive;
        let kind = with_fields(&attribute.kind, Fields::new());
        let mut listed: Vec<_> = attribute.one_of.iter().map(Value::from).collect();
        listed.sort_by(Value::key_order);
        self.0.push(Entry {
            name: name.to_owned(),
            end: id,
            listed,
            path: path.clone(),
            ty: type_of(&kind, id),
            declared: Attribute { kind, ..attribute.clone() },
            fields: BTreeMap::new(),
            sensitive,
        });
        for (name, field) in attribute.kind.fields().into_iter().flatten() {
            let field = self.add(name, dotted(&path, name), field, sensitive);
            self.0[id].fields.insert(name.clone(), field);
        }
        self.0[id].end = self.0.len();
        id
    }

    pub fn get(&self, id: AttributeId) -> &Entry {
        &self.0[id]
    }

    /// The fields of `object` that are `read`, each with only those of its own fields that are.
    pub fn schema(&self, object: AttributeId, read: &BTreeSet<AttributeId>) -> Fields {
        let field = |id: &AttributeId| {
            let Entry { name, declared, .. } = self.get(*id);
            let kind = with_fields(&declared.kind, self.schema(*id, read));
            (name.clone(), Attribute { kind, ..declared.clone() })
        };
        let Entry { fields, end, .. } = self.get(object);
        let is_own = |id: &&AttributeId| fields.get(&self.get(**id).name) == Some(id);
        read.range(object + 1..*end).filter(is_own).map(field).collect()
    }
}

fn with_fields(kind: &Kind, fields: Fields) -> Kind {
    match kind {
        Kind::Object(_) => Kind::Object(fields),
        Kind::List(element) => Kind::List(with_fields(element, fields).into()),
        Kind::Map(element) => Kind::Map(with_fields(element, fields).into()),
        scalar => scalar.clone(),
    }
}

fn type_of(kind: &Kind, id: AttributeId) -> Type {
    match kind {
        Kind::Bool => Type::Bool,
        Kind::Int => Type::Int,
        Kind::Double => Type::Double,
        Kind::String => Type::String,
        Kind::Timestamp => Type::Timestamp,
        Kind::Duration => Type::Duration,
        Kind::Object(_) => Type::Object(id),
        Kind::List(element) => Type::list(type_of(element, id)),
        Kind::Map(element) => Type::map(Type::String, type_of(element, id)),
    }
}
