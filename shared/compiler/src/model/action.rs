//! An action: its default, its way of choosing a winner, and its rules.

use std::collections::HashSet;

use writ_bundle::{Action, Aggregation, Rule, Status};

use super::keys::Keys;
use super::rule::{RULE_KEYS, RuleSource};
use super::shape;
use crate::diagnostic::{Report, Span, quoted};
use crate::yaml::Node;

const ACTION_KEYS: &[&str] = &["description", "default", "aggregation", "rules"];
const AGGREGATIONS: [Aggregation; 2] = [Aggregation::WinnerTakesAll, Aggregation::FirstMatch];
const MAX_RULES: usize = 10_000;

pub(crate) struct ActionSource {
    pub action: Action,
    pub span: Span,
    /// One for each of `action.rules`.
    pub rules: Vec<RuleSource>,
    ids: HashSet<String>,
}

impl ActionSource {
    pub(super) fn read(name: &str, span: Span, node: &Node, report: &mut Report<'_>) -> Self {
        shape::is_valid_name("action", name, span, report);
        let keys = Keys::read(node, "an action", ACTION_KEYS, report);
        let get = |key| keys.as_ref().and_then(|keys| keys.optional(key));
        let default = get("default").and_then(|node| shape::status(node, "`default`", report));
        let aggregation = get("aggregation").and_then(|node| {
            let parse = |text: &str| AGGREGATIONS.into_iter().find(|known| known.as_str() == text);
            shape::word(
                node,
                "`aggregation`",
                &AGGREGATIONS.map(Aggregation::as_str),
                parse,
                report,
            )
        });
        let action = Action {
            name: name.to_owned(),
            description: shape::prose(get("description"), "`description`", report),
            default: default.unwrap_or(Status::Yellow),
            aggregation: aggregation.unwrap_or(Aggregation::WinnerTakesAll),
            rules: Vec::new(),
        };
        let mut source = Self { action, span, rules: Vec::new(), ids: HashSet::new() };
        let rules = get("rules").and_then(|node| shape::list(node, "`rules`", report));
        let rules = rules.unwrap_or_default();
        if let Some(first_too_many) = rules.get(MAX_RULES) {
            source.report_too_many(rules.len(), first_too_many.span, report);
            return source;
        }
        for node in rules {
            if let Some(keys) = Keys::read(node, "a rule", RULE_KEYS, report) {
                let (rule, written) = RuleSource::read(&keys, report);
                source.push(rule, written, report);
            }
        }
        source
    }

    pub fn has_rule(&self, id: &str) -> bool {
        self.ids.contains(id)
    }

    /// Adds a rule after all the others.
    pub fn push(&mut self, rule: Rule, written: RuleSource, report: &mut Report<'_>) {
        if self.rules.len() == MAX_RULES {
            return self.report_too_many(MAX_RULES + 1, written.id_span, report);
        }
        if !rule.id.is_empty() && !self.ids.insert(rule.id.clone()) {
            let (id, action) = (quoted(&rule.id), quoted(&self.action.name));
            report
                .error(
                    written.id_span,
                    format!("the rule id {id} is repeated in the action {action}"),
                )
                .help("answers and the log name a rule by its id, so give each rule its own");
        }
        self.action.rules.push(rule);
        self.rules.push(written);
    }

    fn report_too_many(&self, count: usize, span: Span, report: &mut Report<'_>) {
        let action = quoted(&self.action.name);
        report
            .error(span, format!("the action {action} has {count} rules; the limit is 10,000"))
            .help("rules that differ only in a value can be one rule with `in` and a list in `config`");
    }
}
