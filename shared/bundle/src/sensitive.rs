//! Where a world's sensitive attributes sit in a context.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{Attribute, Fields, Kind, dotted};

/// The fields of an object that are sensitive or hold something that is.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Sensitive(BTreeMap<String, Withheld>);

/// What to keep out of the log at one field: all of it, or the `fields` of the objects in it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Withheld {
    pub path: String,
    /// The lists and maps around those objects, from the outside in.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub within: Vec<Container>,
    #[serde(default, skip_serializing_if = "Sensitive::is_empty")]
    pub fields: Sensitive,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Container {
    List,
    Map,
}

impl Sensitive {
    pub fn of(context: &Fields) -> Self {
        Self::below("", context)
    }

    fn below(parent: &str, fields: &Fields) -> Self {
        let withheld = fields.iter().filter_map(|(name, attribute)| {
            Some((name.clone(), Withheld::of(dotted(parent, name), attribute)?))
        });
        Self(withheld.collect())
    }

    /// Adds all that `other` withholds. Where the two disagree about the shape of an attribute,
    /// either one's secret could be anywhere in it, so all of it is withheld.
    pub fn merge(&mut self, other: &Self) {
        for (name, theirs) in &other.0 {
            let ours = self.0.entry(name.clone()).or_insert_with(|| theirs.clone());
            if ours.is_whole() || theirs.is_whole() || ours.within != theirs.within {
                (ours.within, ours.fields) = Default::default();
            } else {
                ours.fields.merge(&theirs.fields);
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn get(&self, name: &str) -> Option<&Withheld> {
        self.0.get(name)
    }

    /// The dotted path of each sensitive attribute.
    pub fn paths(&self) -> Vec<String> {
        let paths_at = |field: &Withheld| {
            if field.is_whole() { vec![field.path.clone()] } else { field.fields.paths() }
        };
        self.0.values().flat_map(paths_at).collect()
    }
}

impl Withheld {
    fn of(path: String, attribute: &Attribute) -> Option<Self> {
        let mut within = Vec::new();
        if attribute.sensitive {
            return Some(Self { path, within, fields: Sensitive::default() });
        }
        let fields = Sensitive::below(&path, attribute.kind.fields()?);
        let mut kind = &attribute.kind;
        while let Kind::List(element) | Kind::Map(element) = kind {
            within.push(if let Kind::List(_) = kind { Container::List } else { Container::Map });
            kind = element;
        }
        (!fields.is_empty()).then_some(Self { path, within, fields })
    }

    pub fn is_whole(&self) -> bool {
        self.fields.is_empty()
    }
}
