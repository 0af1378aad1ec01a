//! A world as its files describe it, with the place of everything that a later stage may fault.
//!
//! A reader reports what is wrong and returns as much as it could read. So expressions are still
//! checked in a world whose shape has faults, and one run reports all.

mod action;
mod attribute;
mod expression;
mod folding;
mod keys;
mod kind;
mod names;
mod rule;
mod shape;
mod test;
mod value;
mod world;

use std::collections::BTreeMap;

use serde_json::Value as Json;
use writ_bundle::{Fields, WorldId};

pub(crate) use action::ActionSource;
pub(crate) use expression::Expression;
pub(crate) use keys::{Keys, did_you_mean};
pub(crate) use names::Names;
pub(crate) use rule::{RULE_KEYS, RuleSource};
pub(crate) use shape::name;
pub(crate) use test::{Expectation, Test};
pub(crate) use value::context_value;

use crate::yaml::Node;

#[derive(Default)]
pub(crate) struct World {
    pub id: Option<WorldId>,
    pub description: String,
    pub config: BTreeMap<String, Json>,
    pub written_config: Option<Node>,
    pub context: Fields,
    pub computed: BTreeMap<String, Expression>,
    pub names: Names,
    pub actions: BTreeMap<String, ActionSource>,
    pub tests: Vec<Test>,
}
