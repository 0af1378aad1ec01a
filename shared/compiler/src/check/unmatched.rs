//! Constants that can never match what they are compared with, as the number `1.10` cannot in a
//! list of versions. Their list has a type that fits, so only a look at each item shows it.

use std::cmp::Ordering;

use writ_bundle::Value;
use writ_bundle::abi::Function;

use super::builtins::Overload;
use super::checker::Checker;
use super::known::Known;
use super::{AttributeId, Expr, Op, Type};
use crate::parse::Span;

const QUOTE_IT: &str = "if it is text, put quotes around it";

/// Finds the constants that an expression stands for.
type Finder<C> = fn(&C, &Expr) -> Option<Vec<Known>>;

/// What is known of the values that constants are compared with.
struct Target<'a> {
    expr: &'a Expr,
    ty: &'a Type,
    origin: Option<AttributeId>,
    /// Such as "an item of ". It comes before the expression's text.
    part: &'static str,
}

impl<'a> Target<'a> {
    fn of(expr: &'a Expr) -> Self {
        Self { expr, ty: &expr.ty, origin: expr.origin, part: "" }
    }
}

impl Checker<'_> {
    pub fn check_compared(&mut self, left: &Expr, right: &Expr) {
        for (target, other) in [(left, right), (right, left)] {
            self.check_against(&Target::of(target), &other.ty, other, Self::traced_values);
            let (ty, member, part, constants): (_, _, _, Finder<Self>) =
                match (&target.ty, &other.ty, other.ty.entry()) {
                    (Type::List(ty), Type::List(item), _) => {
                        (ty, &**item, "an item of ", Self::traced_items)
                    }
                    (Type::Map(_, ty), _, Some((_, value))) => {
                        (ty, value, "a value of ", Self::traced_entries)
                    }
                    _ => continue,
                };
            self.check_against(
                &Target { ty, part, ..Target::of(target) },
                member,
                other,
                constants,
            );
        }
    }

    /// For `item in container`, whose items or keys have the type `member`.
    pub fn check_sought(&mut self, item: &Expr, container: &Expr, member: &Type) {
        self.check_against(&Target::of(item), member, container, Self::traced_items);
        let (origin, part) = match container.ty {
            Type::List(_) => (container.origin, "an item of "),
            _ => (None, "a key of "),
        };
        let target = Target { expr: container, ty: member, origin, part };
        self.check_against(&target, &item.ty, item, Self::traced_values);
        if let Type::Object(object) = container.ty {
            self.check_declared(item, object);
        }
    }

    fn check_declared(&mut self, key: &Expr, object: AttributeId) {
        let object = self.scope.attributes.get(object);
        for known in self.traced_values(key).unwrap_or_default() {
            if !self.can_weigh(&known) {
                break;
            }
            let Value::String(name) = &known.value else { continue };
            if !object.fields.contains_key(&**name) {
                let claim = format!("is not declared, so it is never in `{:.1000}`", object.path);
                let declared = self.scope.guesses.among(name, object.fields.keys().map(|it| &**it));
                let help = match super::closest(name, declared) {
                    Some(similar) => format!("did you mean `{similar}`?"),
                    None => "declare it, with `optional: true`".to_owned(),
                };
                self.caution(&known, &key.span, claim, help);
            }
        }
    }

    /// `constants` finds those that `other` stands for, which have the type `ty`.
    fn check_against(
        &mut self,
        target: &Target<'_>,
        ty: &Type,
        other: &Expr,
        constants: Finder<Self>,
    ) {
        let is_narrower = ty != target.ty
            || target.origin.is_some_and(|id| self.scope.attributes.get(id).has_limits())
            || matches!(target.expr.op, Op::Call(Function::LowerAscii | Function::UpperAscii, ..));
        // Comparing two constants is how a rule tells the items of a mixed list apart.
        if target.ty.is_open() || !is_narrower || self.traced_items(target.expr).is_some() {
            return;
        }
        for known in constants(self, other).unwrap_or_default() {
            if !self.can_weigh(&known) {
                break;
            }
            if let Some((fact, help)) = self.objection(target, &known.value) {
                let source = self.source(&target.expr.span);
                let claim = format!("can never match {}`{source}`: {fact}", target.part);
                self.caution(&known, &other.span, claim, help);
            }
        }
    }

    /// Why the target is never equal to `value`, and what to do about it.
    fn objection(&self, target: &Target<'_>, value: &Value) -> Option<(String, &'static str)> {
        let ty = Type::of(value);
        if !target.ty.can_equal(&ty) {
            let fact = format!("its type is {ty}, not {}", target.ty);
            return Some((fact, type_help(value, target.ty)));
        }
        let fact = match (value, &target.expr.op) {
            (Value::Double(double), _) if *target.ty == Type::Int && double.fract() != 0.0 => {
                "an int has no fraction"
            }
            (Value::String(text), Op::Call(Function::LowerAscii, ..))
                if text.contains(|c: char| c.is_ascii_uppercase()) =>
            {
                "it has a capital letter"
            }
            (Value::String(text), Op::Call(Function::UpperAscii, ..))
                if text.contains(|c: char| c.is_ascii_lowercase()) =>
            {
                "it has a small letter"
            }
            _ => self.outside_limits(target, value)?,
        };
        Some((fact.to_owned(), "correct it, or remove it"))
    }

    fn outside_limits(&self, target: &Target<'_>, value: &Value) -> Option<&'static str> {
        let origin = target.origin.filter(|_| target.ty.is_plain())?;
        let attribute = self.scope.attributes.get(origin);
        let declared = &attribute.declared;
        let against = |bound: &Option<_>| value.compare(&Value::from(bound.as_ref()?));
        if against(&declared.min) == Some(Ordering::Less) {
            Some("it is below that attribute's `min`")
        } else if against(&declared.max) == Some(Ordering::Greater) {
            Some("it is above that attribute's `max`")
        } else {
            (!attribute.lists(value)).then_some("it is not in that attribute's `enum`")
        }
    }

    /// For a call that fits its arguments only because some are `dyn`.
    pub fn check_passed(
        &mut self,
        function: Function,
        overloads: &[&Overload],
        arguments: &[Expr],
        span: &Span,
    ) {
        for (index, argument) in arguments.iter().enumerate().filter(|(_, it)| it.ty == Type::Dyn) {
            let parameters = || overloads.iter().map(|(parameters, ..)| parameters[index]);
            for known in self.traced_values(argument).unwrap_or_default() {
                if !self.can_weigh(&known) {
                    break;
                }
                let ty = Type::of(&known.value);
                if !parameters().any(|parameter| parameter.accepts(&ty)) {
                    let claim = format!("makes `{}` fail: its type is {ty}", self.source(span));
                    let wanted = parameters().next().map_or(Type::Dyn, |first| first.ty());
                    self.caution(&known, &argument.span, claim, type_help(&known.value, &wanted));
                } else if function == Function::ToString {
                    self.check_respelt(&known, &argument.span);
                }
            }
        }
    }

    /// `string()` does not give back what YAML took from `1.10`.
    fn check_respelt(&mut self, known: &Known, span: &Span) {
        let Value::Double(double) = known.value else { return };
        let claim = format!("is a double, so string() makes \"{double}\" of it");
        if let Some(caution) = self.caution(known, span, claim, QUOTE_IT) {
            caution.unless_spelt = Some(double.to_string());
        }
        self.cautions.pop_if(|last| last.unless_spelt.is_some() && last.in_config.is_none());
    }
}

fn type_help(value: &Value, wanted: &Type) -> &'static str {
    match (value, wanted) {
        (Value::List(_), _) => "a list inside a list is one item; join lists with `+` in the rule",
        (Value::Map(_), _) => {
            "an item that holds `: ` is a map; if it is text, put quotes around it"
        }
        (_, Type::String) => QUOTE_IT,
        (Value::String(_), Type::Bool) => "write `true` or `false`, without quotes",
        (Value::String(_), _) if wanted.is_number() => {
            "write a number with no quotes, no unit and no separator between its digits"
        }
        _ => "correct it, or remove it",
    }
}
