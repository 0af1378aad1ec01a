//! Mistakes that show in constants: a literal outside an `enum`, and a regular expression, time or
//! time zone that would fail on every decision.

use std::sync::Arc;

use writ_bundle::abi::Function;
use writ_bundle::{Value, time};
use writ_sandbox::{Pattern, is_time_zone};

use super::checker::{Checker, Goal};
use super::suggest::did_you_mean;
use super::{Expr, Op, Type};
use crate::parse::{Problem, Span};

impl Checker<'_> {
    pub fn check_listed(&mut self, value: &Expr, literal: &Value, span: &Span) {
        let Some(attribute) = value.origin.map(|id| self.scope.attributes.get(id)) else { return };
        let listed = &attribute.declared.one_of;
        // What is sought in a map is a key, and the `enum` is of its values.
        let element = if let Type::List(item) = &value.ty { item } else { &value.ty };
        let applies = element.is_plain() && element.can_equal(&Type::of(literal));
        if !applies || listed.is_empty() || listed.iter().any(|one| Value::from(one) == *literal) {
            return;
        }
        let names: Vec<_> = listed
            .iter()
            .map(|one| one.as_str().map_or_else(|| one.to_string(), Into::into))
            .collect();
        let text = if let Value::String(text) = literal { text } else { "" };
        let help = did_you_mean(text, &names.iter().map(String::as_str).collect::<Vec<_>>());
        let message = format!("{} is not in the enum of `{}`", self.source(span), attribute.path);
        self.report(Problem::new(span.clone(), message).maybe_help(help));
    }

    /// Checks a call's constant arguments. A call whose only way to fail is ruled out by that
    /// loses its site, and a time that is written out becomes a constant.
    pub fn refine(&mut self, call: Expr) -> Expr {
        let Op::Call(function, arguments, _) = &call.op else { return call };
        let Some(last) = arguments.last() else { return call };
        let outcome = match (function, last.as_constant()) {
            (Function::Matches, constant) => self.note_patterns(last).map(|()| constant.is_some()),
            _ if self.goal == Goal::Evaluation => Ok(false),
            (Function::ToTimestamp, Some(Value::String(text))) => {
                let value = time::parse_timestamp(text).map(Value::Timestamp);
                return self.written_out(
                    value,
                    &call,
                    last,
                    "RFC 3339, as in \"2030-01-31T09:00:00Z\"",
                );
            }
            (Function::ToDuration, Some(Value::String(text))) => {
                let value = time::parse_duration(text).map(Value::Duration);
                return self.written_out(
                    value,
                    &call,
                    last,
                    "the units h, m, s, ms, us and ns, as in \"36h\"",
                );
            }
            (_, Some(Value::String(zone))) if arguments[0].ty == Type::Timestamp => {
                let unknown = Problem::new(last.span.clone(), "unknown time zone").help(
                    "use an IANA name such as \"Europe/Oslo\", or an offset such as \"+01:00\"",
                );
                if is_time_zone(zone) { Ok(true) } else { Err(unknown) }
            }
            _ => Ok(false),
        };
        match (outcome, call) {
            (Err(problem), _) => self.report(problem),
            (Ok(true), Expr { op: Op::Call(function, arguments, _), ty, span, .. })
                if arguments.iter().all(|argument| !argument.ty.is_open()) =>
            {
                Expr::new(Op::Call(function, arguments, None), ty, span)
            }
            (Ok(_), call) => call,
        }
    }

    fn written_out(&mut self, value: Option<Value>, call: &Expr, text: &Expr, form: &str) -> Expr {
        match value {
            Some(value) => Expr::constant(value, call.span.clone()),
            None => {
                let message = format!("{} is not a valid {}", self.source(&text.span), call.ty);
                self.report(Problem::new(text.span.clone(), message).help(format!("use {form}")))
            }
        }
    }

    /// Checks each pattern that `expr` is known to stand for. A pod compiles those once, on load.
    fn note_patterns(&mut self, expr: &Expr) -> Result<(), Problem> {
        for value in self.possible_values(expr) {
            let Value::String(pattern) = &value else { continue };
            if self.uses.patterns.insert(Arc::clone(pattern))
                && let Err(cause) = Pattern::new(pattern)
            {
                let message = format!("bad regular expression {:.80}: {cause}", value.to_string());
                return Err(Problem::new(expr.span.clone(), message));
            }
        }
        Ok(())
    }

    /// The constants that an expression may be, where it only picks among constants.
    pub fn possible_values(&self, expr: &Expr) -> Vec<Value> {
        match &expr.op {
            Op::Constant(value) => vec![value.clone()],
            Op::Variable(id) => {
                let variable = self.variables.iter().filter(|variable| variable.id == *id);
                let ranges = variable.flat_map(|variable| &variable.ranges);
                ranges.flat_map(|range| members(range, |(key, _)| key)).collect()
            }
            Op::Call(Function::Index, arguments, _) => {
                let pick = |owner: &Value| match (owner, arguments[1].as_constant()) {
                    (Value::Map(_), Some(key)) => owner.get(key).cloned().into_iter().collect(),
                    (_, Some(_)) => Vec::new(),
                    (_, None) => members(owner, |(_, value)| value),
                };
                self.possible_values(&arguments[0]).iter().flat_map(pick).collect()
            }
            _ => Vec::new(),
        }
    }
}

/// The items of a list, or one `side` of each entry of a map.
fn members(container: &Value, side: fn(&(Value, Value)) -> &Value) -> Vec<Value> {
    match container {
        Value::List(items) => items.to_vec(),
        Value::Map(entries) => entries.iter().map(side).cloned().collect(),
        _ => Vec::new(),
    }
}
