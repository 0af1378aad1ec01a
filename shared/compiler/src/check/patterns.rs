//! The regular expressions that are known before any context is.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use writ_bundle::Value;
use writ_sandbox::Pattern;

use super::Expr;
use super::checker::Checker;
use super::known::Known;
use crate::parse::{Problem, Span};

/// Of those that a rule puts together as it runs. Each has to be compiled to be checked.
const MAX_JOINED_PATTERNS: usize = 1000;

/// For compiling one, against the steps of the whole world.
const STEPS_PER_PATTERN: usize = 500;

/// What came of compiling each pattern, so that one that many rules use is compiled once.
#[derive(Default)]
pub struct Patterns(Mutex<HashMap<Arc<str>, Result<Compiled, String>>>);

#[derive(Clone)]
struct Compiled {
    abi: u32,
    re2_objection: Option<String>,
}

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
        let scope = self.scope;
        if !scope.steps.spend(8 + source.len() / 16) {
            return Ok(());
        }
        let compile = || {
            scope.steps.spend(STEPS_PER_PATTERN + source.len());
            let pattern = Pattern::new(source)?;
            let re2_objection = pattern.re2_objection().map(str::to_owned);
            Ok(Compiled { abi: pattern.abi(source), re2_objection })
        };
        let mut known = scope.patterns.0.lock().unwrap_or_else(PoisonError::into_inner);
        let pattern = known.entry(Arc::clone(source)).or_insert_with(compile).clone()?;
        drop(known);
        self.uses.need_abi(pattern.abi);
        if let Some(objection) = pattern.re2_objection {
            let known = Known { value: Value::String(Arc::clone(source)), holder: None };
            let claim =
                format!("is not RE2, so it is read in the syntax of Rust's regex: {objection}");
            self.caution(&known, span, claim, "write it as RE2, as other CEL runtimes demand");
        }
        Ok(())
    }
}
