//! Guesses what the author meant.

use writ_bundle::Value;
use writ_bundle::abi::Function;

use super::builtins::Builtin;
use super::checker::Checker;
use super::{Expr, Type};
use crate::allowance::Allowance;

pub const MAX_LISTED_NAMES: usize = 8;
/// Measuring the distance between names takes the product of their lengths.
const MAX_COMPARED_BYTES: usize = 128;

/// Functions of other languages, with CEL's way.
const FOREIGN_FUNCTIONS: [(&[&str], &str); 11] = [
    (&["len", "length", "count"], "size(x)"),
    (&["lower", "toLower", "toLowerCase"], "x.lowerAscii()"),
    (&["upper", "toUpper", "toUpperCase"], "x.upperAscii()"),
    (&["includes"], "text.contains(part)` or `item in list"),
    (&["any", "some"], "list.exists(x, condition)"),
    (&["every"], "list.all(x, condition)"),
    (&["max"], "math.greatest(a, b)"),
    (&["min"], "math.least(a, b)"),
    (&["now"], "request.time"),
    (&["isEmpty", "empty"], "size(x) == 0"),
    (&["float"], "double(x)"),
];

/// The known name that `name` is most likely a slip for.
pub fn closest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    if name.len() > MAX_COMPARED_BYTES {
        return None;
    }
    let name = name.to_lowercase();
    let allowed = (name.chars().count() / 3).max(1);
    let alike = known.into_iter().filter(|other| other.len().abs_diff(name.len()) <= allowed);
    let measured = alike.map(|other| (strsim::osa_distance(&name, &other.to_lowercase()), other));
    measured.filter(|(distance, _)| *distance <= allowed).min().map(|(_, other)| other)
}

/// Each guess looks at every declared name, so a world with thousands of both gets guesses only for
/// its first mistakes.
#[derive(Default)]
pub struct Guesses(Allowance<30_000_000>);

impl Guesses {
    /// The names to guess among: all of them, or none once guessing has cost too much.
    pub fn among<'a>(&self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
        let cost = |other: &str| 32 + name.len().min(MAX_COMPARED_BYTES) * other.len();
        let paid = known.into_iter().map(|other| self.0.spend(cost(other)).then_some(other));
        paid.collect::<Option<_>>().unwrap_or_default()
    }
}

/// The closest name, or all of them if they are few.
pub fn did_you_mean(name: &str, known: &[&str]) -> Option<String> {
    let quoted = |name: &&str| format!("`{}`", crate::diagnostic::shortened(name).escape_debug());
    match closest(name, known.iter().copied()) {
        Some(similar) => Some(format!("did you mean {}?", quoted(&similar))),
        None if (1..=MAX_LISTED_NAMES).contains(&known.len()) => {
            Some(format!("it has {}", known.iter().map(quoted).collect::<Vec<_>>().join(", ")))
        }
        None => None,
    }
}

pub fn function_help<'a>(
    name: &str,
    known: impl Iterator<Item = &'a str> + Clone,
) -> Option<String> {
    if let Some((_, ours)) = FOREIGN_FUNCTIONS.iter().find(|(names, _)| names.contains(&name)) {
        return Some(format!("write `{ours}`"));
    }
    let in_namespace = known.clone().find(|other| other.split('.').nth(1) == Some(name));
    match in_namespace.or_else(|| closest(name, known))? {
        same if same == name && super::macros::MACROS.contains(&name) => {
            Some(format!("write it as `list.{name}(x, …)`"))
        }
        same if same == name => Some(format!("write it as `{name}(x)`")),
        similar => Some(format!("did you mean `{similar}`?")),
    }
}

impl Checker<'_> {
    /// What to write so that `expr` has the type `wanted`.
    pub(super) fn conversion_help(&self, expr: &Expr, wanted: &Type) -> Option<String> {
        let source = self.source(&expr.span);
        let literal = expr.as_constant().filter(|_| !source.starts_with(char::is_alphabetic));
        let rewritten = match (literal, &expr.ty, wanted) {
            (Some(Value::Int(int)), _, Type::Double) => format!("{int}.0"),
            (Some(Value::Int(int @ 0..)), _, Type::Uint) => format!("{int}u"),
            (Some(Value::Int(int)), _, Type::Duration) => format!("duration(\"{int}s\")"),
            (Some(Value::Int(_) | Value::Double(_)), _, Type::String) => format!("\"{source}\""),
            (Some(Value::String(text)), _, _) if is_spelling_of(text, wanted) => text.to_string(),
            (_, Type::String, Type::Timestamp | Type::Duration | Type::Bytes) => {
                format!("{wanted}({source})")
            }
            (None, given, _) if is_convertible(given) && is_convertible(wanted) => {
                format!("{wanted}({source})")
            }
            _ => return None,
        };
        Some(format!("write `{rewritten}`"))
    }

    /// What to write so that two operands have the same type. It would rather change a literal
    /// than a name, and make a double of an int than the other way round.
    pub(super) fn mismatch_help(&self, left: &Expr, right: &Expr) -> Option<String> {
        let reluctance = |expr: &Expr| match (&expr.ty, expr.as_constant()) {
            (Type::Null, _) => 0,
            (Type::Double | Type::Timestamp | Type::Duration, None) => 4,
            (Type::Double, Some(_)) => 3,
            (_, None) => 2,
            (_, Some(_)) => 1,
        };
        let (changed, kept) =
            if reluctance(left) < reluctance(right) { (left, right) } else { (right, left) };
        let source = self.source(&kept.span);
        match (&changed.ty, &kept.ty) {
            (Type::Null, _) => Some(format!("null counts as absent, so test with `has({source})`")),
            (a, b) if a == b => None,
            (Type::Int, Type::Timestamp) => self.conversion_help(changed, &Type::Duration),
            (item, Type::List(member)) if item.can_equal(member) => {
                Some(format!("to look for it, write `{} in {source}`", self.source(&changed.span)))
            }
            (_, wanted) => self
                .conversion_help(changed, wanted)
                .or_else(|| self.conversion_help(kept, &changed.ty)),
        }
    }

    pub(super) fn overload_help(&self, builtin: &Builtin, arguments: &[Expr]) -> Option<String> {
        match (builtin.function, arguments, builtin.overloads) {
            (Function::Contains, [owner, item], _) if !owner.ty.is_plain() => {
                Some(format!("write `{} in {}`", self.source(&item.span), self.source(&owner.span)))
            }
            (_, [only], [([wanted], ..)]) => self.conversion_help(only, &wanted.ty()),
            _ => None,
        }
    }
}

fn is_convertible(ty: &Type) -> bool {
    ty.is_number() || *ty == Type::String
}

fn is_spelling_of(text: &str, ty: &Type) -> bool {
    match ty {
        Type::Bool => text.parse::<bool>().is_ok(),
        _ => ty.is_number() && text.parse::<f64>().is_ok_and(f64::is_finite),
    }
}
