//! The regular expressions that are known before any context is.

use std::sync::Arc;

use writ_bundle::Value;
use writ_sandbox::Pattern;

use super::Expr;
use super::checker::Checker;
use super::known::Known;
use crate::parse::{Problem, Span};

/// Of those that a rule puts together as it runs. Each has to be compiled to be checked.
const MAX_JOINED_PATTERNS: usize = 1000;

impl Checker<'_> {
    /// Checks each pattern that `expr` is known to stand for. A pod compiles those that are written
    /// out once, on load.
    pub fn note_patterns(&mut self, expr: &Expr) -> Result<(), Problem> {
        self.check_escapes(expr);
        for value in self.possible_values(expr) {
            let Value::String(source) = &value else { continue };
            if self.uses.patterns.insert(Arc::clone(source))
                && let Err(cause) = self.note_pattern(source, &expr.span)
            {
                let message = format!("bad regular expression {:.80}: {cause}", value.to_string());
                return Err(Problem::new(expr.span.clone(), message));
            }
        }
        for known in self.known_values(expr).iter().flatten().take(MAX_JOINED_PATTERNS) {
            if let Value::String(source) = &known.value
                && !self.uses.patterns.contains(source)
                && let Err(cause) = self.note_pattern(source, &expr.span)
            {
                let claim = format!("is a bad regular expression: {cause}");
                self.caution(known, &expr.span, claim, "correct it; a rule that uses it fails");
            }
        }
        Ok(())
    }

    fn note_pattern(&mut self, source: &Arc<str>, span: &Span) -> Result<(), String> {
        let pattern = Pattern::new(source)?;
        self.uses.need_abi(pattern.abi(source));
        if let Some(objection) = pattern.re2_objection() {
            let known = Known { value: Value::String(Arc::clone(source)), holder: None };
            let claim =
                format!("is not RE2, so it is read in the syntax of Rust's regex: {objection}");
            self.caution(&known, span, claim, "write it as RE2, as other CEL runtimes demand");
        }
        Ok(())
    }
}
