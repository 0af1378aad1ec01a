//! A `when` as cases joined by `||`, each of terms joined by `&&`, so that two can be compared.
//!
//! It may miss that one condition implies another, but never claims so wrongly.

use writ_bundle::Value;

use crate::parse::{Node, Operator, Syntax, parse};

/// A longer chain of `&&` is compared with no other, which bounds the work for each rule.
const MAX_TERMS: usize = 16;

/// It holds when all of its terms do. It has none if it is too long to compare.
pub(super) struct Alternative(Vec<Term>);

struct Term {
    subject: Node,
    /// The subject's text without white space, to find it by.
    key: String,
    /// Without one, the term is that the subject is true.
    bound: Option<Bound>,
}

/// `subject > limit`, or with both sides negated for an upper bound.
#[derive(Clone, Copy)]
struct Bound {
    is_upper: bool,
    limit: f64,
    is_strict: bool,
}

pub(super) fn alternatives(when: &str) -> Vec<Alternative> {
    let Ok(root) = parse(when) else { return Vec::new() };
    let cases = match root.syntax {
        Syntax::Any(cases) => cases,
        _ => vec![root],
    };
    cases.into_iter().map(|case| Alternative::of(case, when)).collect()
}

impl Alternative {
    fn of(case: Node, text: &str) -> Self {
        let terms = match case.syntax {
            Syntax::All(terms) if terms.len() > MAX_TERMS => Vec::new(),
            Syntax::All(terms) => terms,
            _ => vec![case],
        };
        Self(terms.into_iter().map(|term| Term::of(term, text)).collect())
    }

    pub fn subjects(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|term| term.key.as_str())
    }

    pub fn implies(&self, other: &Self) -> bool {
        other.0.iter().all(|needed| self.0.iter().any(|term| term.implies(needed)))
    }
}

impl Term {
    fn of(node: Node, text: &str) -> Self {
        let (subject, bound) = match bounded(&node) {
            Some((subject, bound)) => (subject.clone(), Some(bound)),
            None => (node, None),
        };
        let written = text.get(subject.span.clone()).unwrap_or_default();
        let key = written.replace(|c: char| c.is_whitespace() || "()".contains(c), "");
        Self { subject, key, bound }
    }

    fn implies(&self, other: &Self) -> bool {
        let is_as_tight = match (self.bound, other.bound) {
            (None, None) => true,
            (Some(own), Some(other)) => {
                own.is_upper == other.is_upper
                    && (own.limit, own.is_strict) >= (other.limit, other.is_strict)
            }
            _ => false,
        };
        is_as_tight && self.key == other.key && self.subject == other.subject
    }
}

/// A comparison of anything with a number, on either side.
fn bounded(node: &Node) -> Option<(&Node, Bound)> {
    let Syntax::Chain(left, rest) = &node.syntax else { return None };
    let [(operator, right)] = &rest[..] else { return None };
    let is_less = match operator {
        Operator::Less | Operator::LessEqual => true,
        Operator::Greater | Operator::GreaterEqual => false,
        _ => return None,
    };
    let (subject, limit, is_upper) = match number(right) {
        Some(limit) => (&**left, limit, is_less),
        None => (right, number(left)?, !is_less),
    };
    let is_strict = matches!(operator, Operator::Less | Operator::Greater);
    Some((subject, Bound { is_upper, limit: if is_upper { -limit } else { limit }, is_strict }))
}

/// A literal that a double holds exactly.
fn number(node: &Node) -> Option<f64> {
    match &node.syntax {
        Syntax::Literal(Value::Double(double)) => Some(*double),
        Syntax::Literal(Value::Int(int)) => (int.unsigned_abs() < 1 << 53).then_some(*int as f64),
        Syntax::Negate(inner) => number(inner).map(|number| -number),
        _ => None,
    }
}
