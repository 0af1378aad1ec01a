//! A rule that was proposed from operations, and is laid over a world's source.

use serde_json::Value as Json;
use writ_bundle::Rule;

use crate::diagnostic::{Diagnostics, Report, Span, printable};
use crate::files::{check_size, normalise};
use crate::model::{self, Keys, RULE_KEYS, RuleSource, World};
use crate::yaml::{self, Kind, Untyped};

/// What diagnostics call a candidate's text.
const FILE_NAME: &str = "rule_text";

/// One rule and its action, known to have the right shape. Only `compile` can check its types.
#[derive(Clone, Debug)]
pub struct Candidate {
    text: String,
    action: String,
    rule: Rule,
}

struct Written {
    action: String,
    action_span: Span,
    rule: Rule,
    source: RuleSource,
}

impl Candidate {
    /// The text has `action`, and the rule either under `rule` or beside `action`.
    pub fn parse(rule_text: &str) -> Result<Self, Diagnostics> {
        check_size(FILE_NAME, rule_text.len())?;
        let text = normalise(rule_text);
        let mut report = Report::default();
        let written = read(FILE_NAME.to_owned(), &text, &mut report);
        let Written { action, rule, .. } = report.into_result(written)?;
        Ok(Self { text, action, rule })
    }

    pub fn action(&self) -> &str {
        &self.action
    }

    pub fn rule_id(&self) -> &str {
        &self.rule.id
    }

    /// The rule as an item to paste under its action's `rules`. It compiles to the same bundle.
    pub fn to_yaml(&self) -> String {
        let Rule { id, tier, when, outcome, reason, allow, forbid, outputs } = &self.rule;
        let mut lines = vec![
            format!("- id: {}", yaml_text(id)),
            format!("  tier: {tier}"),
            format!("  when: {}", yaml_text(when)),
            format!("  outcome: {outcome}"),
        ];
        if !reason.is_empty() {
            lines.push(format!("  reason: {}", yaml_text(reason)));
        }
        for (key, actions) in [("allow", allow), ("forbid", forbid)] {
            lines.extend((!actions.is_empty()).then(|| format!("  {key}:")));
            lines.extend(actions.iter().map(|action| format!("    - {}", yaml_text(action))));
        }
        lines.extend((!outputs.is_empty()).then(|| "  outputs:".to_owned()));
        for (name, expression) in outputs {
            lines.push(format!("    {}: {}", yaml_text(name), yaml_text(expression)));
        }
        lines.join("\n") + "\n"
    }

    /// Adds the rule at the end of its action. Returns false if the action has a rule of this id.
    pub(crate) fn lay_over<'a>(&'a self, world: &mut World, report: &mut Report<'a>) -> bool {
        if world.actions.get(&self.action).is_some_and(|action| action.has_rule(&self.rule.id)) {
            return false;
        }
        if let Some(written) = read(format!("candidate {}", self.rule.id), &self.text, report) {
            match world.actions.get_mut(&written.action) {
                Some(action) => action.push(written.rule, written.source, report),
                None => world.report_unknown_action(&written.action, written.action_span, report),
            }
        }
        true
    }
}

fn read<'a>(shown_as: String, text: &'a str, report: &mut Report<'a>) -> Option<Written> {
    let root = yaml::parse(shown_as, text, report);
    let nested = root.get("rule");
    let known = [&["action"][..], if nested.is_some() { &["rule"] } else { RULE_KEYS }].concat();
    let keys = Keys::read(&root, "a candidate", &known, report)?;
    let action_node = keys.required("action", report);
    let action = action_node.and_then(|node| model::name(node, "action", report));
    let (rule, source) = match nested {
        Some(node) => RuleSource::read(&Keys::read(node, "a rule", RULE_KEYS, report)?, report),
        None => RuleSource::read(&keys, report),
    };
    Some(Written { action: action?, action_span: action_node?.span, rule, source })
}

/// Text as a YAML scalar: bare if it reads back the same, and else in the plainest quotes that do.
fn yaml_text(text: &str) -> String {
    if printable(text) != text {
        let escape = |character| match character {
            ' '..='~' => character.to_string(),
            _ => format!("\\U{:08x}", u32::from(character)),
        };
        return Json::from(text).to_string().chars().map(escape).collect();
    }
    let document = format!("key: {text}\n");
    let root = yaml::parse(String::new(), &document, &mut Report::default());
    match root.get("key").map(|node| &node.kind) {
        Some(Kind::Scalar(read)) if &*read.text == text && read.untyped() == Untyped::String => {
            text.to_owned()
        }
        _ => format!("'{}'", text.replace('\'', "''")),
    }
}
