//! Mistakes that show in constants: a literal outside an `enum`, and a time or a time zone that
//! would fail on every decision.

use writ_bundle::abi::{self, Function};
use writ_bundle::{Value, time};
use writ_sandbox::{is_built_in_time_zone, is_time_zone};

use super::checker::{Checker, Goal};
use super::known::{Known, member_count};
use super::suggest::{MAX_LISTED_NAMES, did_you_mean};
use super::{Expr, Op, Type};
use crate::parse::{Problem, Span};

impl Checker<'_> {
    pub fn check_listed(&mut self, value: &Expr, literal: &Value, span: &Span) {
        let Some(attribute) = value.origin.map(|id| self.scope.attributes.get(id)) else { return };
        // What is sought in a map is a key, and the `enum` is of its values.
        let element = if let Type::List(item) = &value.ty { item } else { &value.ty };
        let applies = element.is_plain() && element.can_equal(&Type::of(literal));
        if !applies || attribute.lists(literal) {
            return;
        }
        let listed = &attribute.declared.one_of;
        // Numbers are not guessed at, but a few are listed.
        let numbers = listed.iter().take(MAX_LISTED_NAMES + 1).filter(|one| !one.is_string());
        let numbers: Vec<_> = numbers.map(ToString::to_string).collect();
        let names =
            listed.iter().map_while(|one| one.as_str()).chain(numbers.iter().map(|it| &**it));
        let text = if let Value::String(text) = literal { text } else { "" };
        let help = did_you_mean(text, &self.scope.guesses.among(text, names));
        let message =
            format!("{} is not in the enum of `{:.1000}`", self.source(span), attribute.path);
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
            (Function::ToTimestamp, None) => {
                self.note_times(last);
                Ok(false)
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
                // A pod may lack the directory that has this zone, so the call can still fail.
                let is_built_in = is_built_in_time_zone(zone);
                self.uses.need_abi(if is_built_in { abi::FIRST } else { abi::WIDER_INPUTS });
                if is_time_zone(zone) { Ok(is_built_in) } else { Err(unknown) }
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

    /// A text that only a later host can read as a time would make an earlier one fail the rule.
    fn note_times(&mut self, text: &Expr) {
        let is_wider = |known: &Known| matches!(&known.value, Value::String(text) if time::is_beyond_rfc_3339(text));
        if self.known_values(text).iter().flatten().any(is_wider) {
            self.uses.need_abi(abi::WIDER_INPUTS);
        }
    }

    /// Constants that an expression may be, where it only picks among constants. The patterns of a
    /// manifest come from here, so finding more would change bundles; see [`Self::known_values`].
    pub fn possible_values(&self, expr: &Expr) -> Vec<Value> {
        match &expr.op {
            Op::Constant(value) => vec![value.clone()],
            Op::Variable(id) => {
                let variable = self.variables.iter().filter(|variable| variable.id == *id);
                let ranges = variable.flat_map(|variable| &variable.ranges);
                ranges.flat_map(|range| self.members(range, |(key, _)| key)).collect()
            }
            Op::Call(Function::Index, arguments, _) => {
                let pick = |owner: &Value| match (owner, arguments[1].as_constant()) {
                    (Value::Map(_), Some(key)) => owner.get(key).cloned().into_iter().collect(),
                    (_, Some(_)) => Vec::new(),
                    (_, None) => self.members(owner, |(_, value)| value),
                };
                self.possible_values(&arguments[0]).iter().flat_map(pick).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The items of a list, or one `side` of each entry of a map.
    fn members(&self, container: &Value, side: fn(&(Value, Value)) -> &Value) -> Vec<Value> {
        match container {
            _ if !self.scope.steps.spend(1 + member_count(container)) => Vec::new(),
            Value::List(items) => items.to_vec(),
            Value::Map(entries) => entries.iter().map(side).cloned().collect(),
            _ => Vec::new(),
        }
    }
}
