//! What the checker allows in an expression, but is likely not what the author meant.

use std::sync::Arc;

use writ_bundle::Value;

use super::checker::Checker;
use super::known::Known;
use crate::diagnostic::{clip_message, quoted};
use crate::parse::{Problem, Span};

/// Of one expression. A generated list may have thousands of items with one fault.
const MAX_CAUTIONS: usize = 100;
/// For keeping it, and for finding its place in its expression.
const STEPS_PER_CAUTION: usize = 1000;

/// Its message is `subject` and then `claim`.
#[derive(Clone, Debug)]
pub struct Caution {
    pub span: Span,
    pub subject: String,
    pub claim: String,
    pub help: String,
    /// The keys and indexes that lead to the subject, if it is in `config`. It is then shown there,
    /// as it was spelt.
    pub in_config: Option<Vec<String>>,
    /// It does not hold for a subject that is spelt so.
    pub unless_spelt: Option<String>,
}

impl From<Caution> for Problem {
    fn from(Caution { span, subject, claim, help, .. }: Caution) -> Self {
        Self::new(span, format!("{subject} {claim}")).help(help)
    }
}

impl Checker<'_> {
    /// Whether to look at all of one more constant for something to warn of.
    pub fn can_weigh(&self, known: &Known) -> bool {
        self.cautions.len() < MAX_CAUTIONS
            && self.scope.advice.spend(self.scope.sizes.of(&known.value).steps())
    }

    /// Of a constant that the part at `span` is, or holds.
    pub fn caution(
        &mut self,
        known: &Known,
        span: &Span,
        claim: String,
        help: impl Into<String>,
    ) -> Option<&mut Caution> {
        let config = &self.scope.config_value;
        let steps = STEPS_PER_CAUTION + self.scope.sizes.of(config).steps() / 8;
        (self.can_weigh(known) && self.scope.advice.spend(steps)).then_some(())?;
        let in_config = match &known.holder {
            Some((holder, index)) => path_to(holder, config).map(|mut path| {
                path.push(step_name(holder, *index));
                path
            }),
            None => path_to(&known.value, config),
        };
        let (span, subject) = (span.clone(), quoted(&known.value.to_string()));
        let mut help = help.into();
        clip_message(&mut help);
        self.cautions.push(Caution { span, subject, claim, help, in_config, unless_spelt: None });
        self.cautions.last_mut()
    }
}

/// The checker shares the values of `config` and never copies them, so their addresses tell apart
/// those that are equal.
fn path_to(wanted: &Value, within: &Value) -> Option<Vec<String>> {
    let below = |(index, member)| {
        let rest = path_to(wanted, member)?;
        Some([vec![step_name(within, index)], rest].concat())
    };
    match (wanted, within) {
        (Value::String(a), Value::String(b)) if Arc::ptr_eq(a, b) => Some(Vec::new()),
        (Value::List(a), Value::List(b)) if Arc::ptr_eq(a, b) => Some(Vec::new()),
        (Value::Map(a), Value::Map(b)) if Arc::ptr_eq(a, b) => Some(Vec::new()),
        (_, Value::List(items)) => items.iter().enumerate().find_map(below),
        (_, Value::Map(entries)) => entries.iter().map(|(_, it)| it).enumerate().find_map(below),
        _ => None,
    }
}

fn step_name(container: &Value, index: usize) -> String {
    match container {
        Value::Map(entries) if let Some((Value::String(key), _)) = entries.get(index) => {
            key.to_string()
        }
        _ => index.to_string(),
    }
}
