//! A checked expression: what the emitter turns into Wasm.

use std::sync::Arc;

use writ_bundle::Value;
use writ_bundle::abi::Function;

use super::{AttributeId, Type};
use crate::parse::Span;

pub type VariableId = usize;

/// The source text of a part that can fail, for the diagnostic.
pub type Site = Arc<str>;

#[derive(Debug)]
pub struct Expr {
    pub op: Op,
    pub ty: Type,
    pub span: Span,
    /// The attribute that the value is, or is an element of. Its `enum` holds for the value.
    pub origin: Option<AttributeId>,
    pub can_fail: bool,
    pub depth: usize,
    /// How many expressions it is made of, itself included. A constant is one, however large.
    pub terms: usize,
}

#[derive(Debug)]
pub enum Op {
    Constant(Value),
    Time,
    Name(NamePart),
    Context,
    /// It has a site if the attribute can be absent.
    Field(Box<Expr>, AttributeId, Option<Site>),
    /// `has()` of an attribute.
    Present(Box<Expr>, AttributeId),
    Computed(usize),
    Variable(VariableId),
    /// Gives the variable each of the values in turn, and then is the last expression. Each value
    /// may use the one before.
    Let(VariableId, Vec<Expr>, Box<Expr>),
    /// The same value as a `dyn`.
    Widen(Box<Expr>),
    /// A `dyn` that must be a bool.
    Narrow(Box<Expr>, Site),
    List(Vec<Expr>),
    Not(Box<Expr>),
    /// `||` if true is `decisive`, else `&&`. A decisive term absorbs the errors of all others.
    Logic {
        decisive: bool,
        terms: Vec<Expr>,
    },
    Choice(Vec<(Expr, Expr)>, Box<Expr>),
    /// An operator or a function. It has a site if it can fail.
    Call(Function, Vec<Expr>, Option<Site>),
    Loop(Box<Loop>),
}

/// `request.org` and its like. A `computed` is checked once for all actions, so only the emitter
/// knows them.
#[derive(Clone, Copy, Debug)]
pub enum NamePart {
    Org,
    Domain,
    Action,
}

/// A macro over a list.
#[derive(Debug)]
pub struct Loop {
    pub variable: VariableId,
    pub list: Expr,
    pub condition: Expr,
    pub kind: LoopKind,
}

#[derive(Debug)]
pub enum LoopKind {
    /// `exists` if true is `decisive`, else `all`.
    Logic {
        decisive: bool,
    },
    ExistsOne,
    /// `map` and `filter`: a list of this, for each item that meets the condition.
    Collect(Expr),
}

impl Expr {
    pub fn new(op: Op, ty: Type, span: Span) -> Self {
        let children = op.children();
        let fails_itself =
            matches!(op, Op::Field(.., Some(_)) | Op::Narrow(..) | Op::Call(.., Some(_)));
        let can_fail = fails_itself || children.iter().any(|child| child.can_fail);
        let depth = 1 + children.iter().map(|child| child.depth).max().unwrap_or(0);
        let terms = 1 + children.iter().map(|child| child.terms).sum::<usize>();
        Self { op, ty, span, origin: None, can_fail, depth, terms }
    }

    pub fn constant(value: Value, span: Span) -> Self {
        let ty = Type::of(&value);
        Self::new(Op::Constant(value), ty, span)
    }

    /// Stands in for a part that has a problem.
    pub fn error(span: Span) -> Self {
        Self::new(Op::Constant(Value::Null), Type::Error, span)
    }

    pub fn with_origin(self, origin: Option<AttributeId>) -> Self {
        Self { origin, ..self }
    }

    pub fn negated(self) -> Self {
        let span = self.span.clone();
        Self::new(Op::Not(self.into()), Type::Bool, span)
    }

    pub fn as_constant(&self) -> Option<&Value> {
        if let Op::Constant(value) = &self.op { Some(value) } else { None }
    }

    /// A use of the variable that this expression is bound to.
    pub fn as_variable(&self, variable: VariableId) -> Self {
        Self::new(Op::Variable(variable), self.ty.clone(), self.span.clone())
            .with_origin(self.origin)
    }

    /// What a condition comes to on every context, where its literals alone settle that.
    pub fn always(&self) -> Option<bool> {
        match &self.op {
            Op::Constant(Value::Bool(value)) => Some(*value),
            Op::Not(inner) => inner.always().map(|value| !value),
            Op::Logic { decisive, terms } => {
                let known: Vec<_> = terms.iter().filter_map(Self::always).collect();
                let is_decided = known.contains(decisive);
                (is_decided || known.len() == terms.len()).then_some(is_decided == *decisive)
            }
            _ => None,
        }
    }
}

impl Op {
    pub fn children(&self) -> Vec<&Expr> {
        match self {
            Self::Constant(_) | Self::Time | Self::Name(_) | Self::Context => Vec::new(),
            Self::Computed(_) | Self::Variable(_) => Vec::new(),
            Self::Field(inner, ..) | Self::Present(inner, _) | Self::Narrow(inner, _) => {
                vec![inner]
            }
            Self::Widen(inner) | Self::Not(inner) => vec![inner],
            Self::Let(_, values, last) => values.iter().chain([&**last]).collect(),
            Self::List(all) | Self::Logic { terms: all, .. } | Self::Call(_, all, _) => {
                all.iter().collect()
            }
            Self::Choice(arms, last) => {
                arms.iter().flat_map(|(when, then)| [when, then]).chain([&**last]).collect()
            }
            Self::Loop(each) => match &each.kind {
                LoopKind::Collect(item) => vec![&each.list, &each.condition, item],
                _ => vec![&each.list, &each.condition],
            },
        }
    }
}
