//! A world's context schema, with a number for each attribute.

use std::collections::{BTreeMap, BTreeSet};

use writ_bundle::{Attribute, Fields, Kind, dotted};

use super::Type;

pub type AttributeId = usize;

pub struct Attributes(Vec<Entry>);

pub struct Entry {
    /// As a rule writes it, from `context` on.
    pub path: String,
    /// With no fields; those are in `fields`.
    pub declared: Attribute,
    pub ty: Type,
    pub fields: BTreeMap<String, AttributeId>,
    /// It is sensitive, or is inside one that is.
    pub sensitive: bool,
}

impl Entry {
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
        attributes.add("context".to_owned(), &Attribute::new(Kind::Object(context.clone())), false);
        attributes
    }

    fn add(&mut self, path: String, attribute: &Attribute, in_sensitive: bool) -> AttributeId {
        let id = self.0.len();
        let sensitive = in_sensitive || attribute.sensitive;
        let kind = with_fields(&attribute.kind, Fields::new());
        self.0.push(Entry {
            path: path.clone(),
            ty: type_of(&kind, id),
            declared: Attribute { kind, ..attribute.clone() },
            fields: BTreeMap::new(),
            sensitive,
        });
        for (name, field) in attribute.kind.fields().into_iter().flatten() {
            let field = self.add(dotted(&path, name), field, sensitive);
            self.0[id].fields.insert(name.clone(), field);
        }
        id
    }

    pub fn get(&self, id: AttributeId) -> &Entry {
        &self.0[id]
    }

    /// The fields of `object` that are `read`, each with only those of its own fields that are.
    pub fn schema(&self, object: AttributeId, read: &BTreeSet<AttributeId>) -> Fields {
        let field = |(name, id): (&String, &AttributeId)| {
            let declared = &self.get(*id).declared;
            let kind = with_fields(&declared.kind, self.schema(*id, read));
            (name.clone(), Attribute { kind, ..declared.clone() })
        };
        self.get(object).fields.iter().filter(|(_, id)| read.contains(id)).map(field).collect()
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
