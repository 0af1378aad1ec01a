//! What a bundle says about itself: whose it is, what it reads, and its rules.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::{Fields, Sensitive, Status, Tier, WorldId, dotted, json_schema};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Manifest {
    pub abi: u32,
    pub world: WorldId,
    pub action: Action,
    /// Only the attributes that this action reads.
    pub context: Fields,
    /// Only the entries that this action uses. They are here for those who approve it; the module
    /// has its own copy.
    pub config: BTreeMap<String, Json>,
    pub computed: BTreeMap<String, String>,
    /// The whole world's, since a caller may send attributes that this action never reads.
    pub sensitive: Sensitive,
    /// For each rule id, the outputs that are made from a sensitive attribute.
    pub sensitive_outputs: BTreeMap<String, BTreeSet<String>>,
    /// The regular expressions that are known before any context is.
    pub patterns: BTreeSet<String>,
    /// The source text of each place where the module can fail, by its number.
    pub sites: Vec<String>,
}

impl Manifest {
    /// A JSON Schema of the context that this action reads.
    pub fn context_schema(&self) -> Json {
        json_schema::of_context(&self.context)
    }

    /// The dotted path of each attribute that this action reads. An object is listed by its
    /// fields, or itself if none of them is read.
    pub fn attribute_paths(&self) -> Vec<String> {
        leaf_paths("", &self.context)
    }

    /// Whether a decision can depend on anything at `path`.
    pub fn reads(&self, path: &str) -> bool {
        reads_below(&self.context, Some(&self.sensitive), path)
    }
}

fn leaf_paths(parent: &str, fields: &Fields) -> Vec<String> {
    let mut paths = Vec::new();
    for (name, attribute) in fields {
        let path = dotted(parent, name);
        match attribute.kind.fields() {
            Some(inner) if !inner.is_empty() => paths.extend(leaf_paths(&path, inner)),
            _ => paths.push(path),
        }
    }
    paths
}

fn reads_below(fields: &Fields, sensitive: Option<&Sensitive>, path: &str) -> bool {
    let marked = |name: &str| sensitive.and_then(|sensitive| sensitive.get(name));
    // A name may have dots of its own: `db.password` is then no part of `db`.
    if marked(path).is_some() {
        return fields.contains_key(path);
    }
    fields.iter().any(|(name, attribute)| match path.strip_prefix(name.as_str()) {
        Some("") => true,
        Some(rest) => rest.strip_prefix('.').is_some_and(|rest| {
            let below = marked(name).map(|withheld| &withheld.fields);
            attribute.kind.fields().is_none_or(|inner| reads_below(inner, below, rest))
        }),
        None => false,
    })
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Action {
    pub name: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub description: String,
    pub default: Status,
    pub aggregation: Aggregation,
    /// In the order of the file.
    pub rules: Vec<Rule>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Aggregation {
    #[default]
    WinnerTakesAll,
    FirstMatch,
}

/// Orders the rules that match. The lowest wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank(Option<(Tier, Reverse<Status>)>, usize);

impl Aggregation {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::WinnerTakesAll => "winner_takes_all",
            Self::FirstMatch => "first_match",
        }
    }

    /// The rank of a match by the rule at `index` in the file.
    pub fn rank(self, index: usize, tier: Tier, outcome: Status) -> Rank {
        Rank((self == Self::WinnerTakesAll).then_some((tier, Reverse(outcome))), index)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rule {
    pub id: String,
    pub tier: Tier,
    pub when: String,
    pub outcome: Status,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub reason: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub allow: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub forbid: Vec<String>,
    /// Each output's expression, by its name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub outputs: BTreeMap<String, String>,
}

impl Rule {
    pub fn new(id: impl Into<String>, when: impl Into<String>, outcome: Status) -> Self {
        Self {
            id: id.into(),
            tier: Tier::T2,
            when: when.into(),
            outcome,
            reason: String::new(),
            allow: Vec::new(),
            forbid: Vec::new(),
            outputs: BTreeMap::new(),
        }
    }
}
