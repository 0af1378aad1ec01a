//! One rule of an action.

use std::collections::BTreeMap;

use writ_bundle::{Rule, Status, Tier};

use super::expression::Expression;
use super::keys::Keys;
use super::shape;
use crate::diagnostic::{Report, Span};

pub(crate) const RULE_KEYS: &[&str] =
    &["id", "tier", "when", "outcome", "reason", "allow", "forbid", "outputs"];

/// Where the parts of a rule were written.
pub(crate) struct RuleSource {
    pub id_span: Span,
    /// `None` if it could not be read.
    pub when: Option<Expression>,
    pub outputs: BTreeMap<String, Expression>,
}

impl RuleSource {
    /// A part that is at fault gets a harmless stand-in, so that the other parts can be checked.
    /// The fault is in the report, so no bundle leaves the compiler with a stand-in in it.
    pub fn read(keys: &Keys<'_>, report: &mut Report<'_>) -> (Rule, Self) {
        let id_node = keys.required("id", report);
        let id = id_node.and_then(|node| shape::name(node, "rule id", report));
        let when =
            keys.required("when", report).and_then(|node| Expression::read(node, "`when`", report));
        let outcome = keys
            .required("outcome", report)
            .and_then(|node| shape::status(node, "`outcome`", report));
        let tier = keys.optional("tier").and_then(|node| {
            shape::word(node, "`tier`", &Tier::ALL.map(Tier::as_str), Tier::parse, report)
        });
        let [allow, forbid] = [("allow", "`allow`"), ("forbid", "`forbid`")].map(|(key, what)| {
            keys.optional(key).map(|node| shape::texts(node, what, report)).unwrap_or_default()
        });
        let entries =
            keys.optional("outputs").and_then(|node| shape::map(node, "`outputs`", report));
        let outputs: BTreeMap<_, _> = entries
            .unwrap_or_default()
            .iter()
            .filter_map(|entry| {
                Some((entry.key.to_string(), Expression::read_named(entry, report)?))
            })
            .collect();

        let rule = Rule {
            id: id.unwrap_or_default(),
            tier: tier.unwrap_or(Tier::T2),
            when: when.as_ref().map_or("false", Expression::text).to_owned(),
            outcome: outcome.unwrap_or(Status::Yellow),
            reason: shape::prose(keys.optional("reason"), "`reason`", report),
            allow,
            forbid,
            outputs: outputs
                .iter()
                .map(|(name, it)| (name.clone(), it.text().to_owned()))
                .collect(),
        };
        (rule, Self { id_span: id_node.map_or(keys.span(), |node| node.span), when, outputs })
    }
}
