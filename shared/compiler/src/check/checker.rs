//! The walk over one expression's tree, and the forms that need no names: literals, lists, maps,
//! logic and conditionals.

use std::collections::BTreeSet;
use std::sync::Arc;

use writ_bundle::abi::Function;
use writ_bundle::{MAX_BUNDLE_BYTES, Value};

use super::escapes::{Escapes, escapes_in};
use super::known::Known;
use super::scope::{MAX_STEPS, STEPS_TO_KEEP};
use super::{AttributeId, Caution, Expr, Op, Scope, Site, Type, Uses, VariableId};
use crate::diagnostic::clip_message;
use crate::parse::{Node, Problem, Span, Syntax, parse};

/// A list or map that is nested deeper has elements of type `dyn`.
const MAX_TYPE_DEPTH: usize = 64;
/// A chain is cut into pieces of this depth, however long it is.
const MAX_CHAIN_DEPTH: usize = 8;
const MAX_SITE_CHARS: usize = 80;
/// Of one expression. Finding the place of each takes a pass over its text.
const MAX_PROBLEMS: usize = 100;
/// Whatever goes through a constant does so by recursion.
const MAX_CONSTANT_DEPTH: usize = 2000;
/// Of one action's rules, and of all `computed`. They are all in memory at once.
pub const MAX_TERMS: usize = 1_000_000;

/// What an expression is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    Condition,
    Output,
    Computed,
    /// It is run once as it stands, so nothing in it is worked out ahead.
    Evaluation,
}

pub struct Checked {
    pub expr: Expr,
    pub uses: Uses,
    /// Neither it nor any `computed` that it uses has a problem.
    pub is_sound: bool,
    pub cautions: Vec<Caution>,
    pub(super) escapes: Escapes,
}

pub fn check(scope: &Scope, text: &str, goal: Goal) -> (Checked, Vec<Problem>) {
    let mut checker = Checker {
        scope,
        text,
        goal,
        uses: Uses::default(),
        problems: Vec::new(),
        cautions: Vec::new(),
        escapes: escapes_in(text),
        uses_unsound: false,
        variables: Vec::new(),
        variables_made: 0,
    };
    let expr = match parse(text) {
        Ok(node) if goal == Goal::Condition => checker.condition(&node, "`when`"),
        Ok(node) => checker.check(&node),
        Err(problem) => checker.report(problem),
    };
    if goal == Goal::Output {
        checker.read_whole(&expr.ty);
    }
    let Checker { uses, mut problems, cautions, escapes, uses_unsound, .. } = checker;
    let kept = if goal == Goal::Computed { STEPS_TO_KEEP / 2 } else { 1 };
    if !scope.steps.spend(uses.len() * kept) {
        problems = vec![too_many_steps()];
    }
    let is_sound = problems.is_empty() && !uses_unsound;
    (Checked { expr, uses, is_sound, cautions, escapes }, problems)
}

pub fn too_many_terms(what: &str) -> Problem {
    Problem::new(0..0, format!("{what} have more than {MAX_TERMS} terms, which is the limit"))
        .help("move long chains of comparisons to lists in `config`")
}

pub fn too_many_steps() -> Problem {
    let limit = MAX_STEPS / 1_000_000;
    let message = format!("checking this world takes more than {limit} million steps, the limit");
    Problem::new(0..0, message).help(
        "many expressions each go through a large constant or a whole object; give the shared \
         part a name under `computed`, or split the world",
    )
}

pub(super) struct Checker<'a> {
    pub scope: &'a Scope,
    pub text: &'a str,
    pub goal: Goal,
    pub uses: Uses,
    pub problems: Vec<Problem>,
    pub cautions: Vec<Caution>,
    /// Its own, and those of each `computed` that it has named so far.
    pub escapes: Escapes,
    pub uses_unsound: bool,
    /// Those of the macros around the part being checked, the innermost last.
    pub variables: Vec<Variable>,
    variables_made: usize,
}

pub(super) struct Variable {
    pub name: String,
    pub id: VariableId,
    pub ty: Type,
    pub origin: Option<AttributeId>,
    /// The lists or maps that it goes through, where they are constants.
    pub ranges: Vec<Value>,
    /// All of them, where that is known.
    pub containers: Option<Vec<Known>>,
    /// Where it is not, the values that `filter` and `map` may give it.
    pub traced: Option<Vec<Known>>,
    /// Where it is not, the texts in them that a pattern may misread.
    pub doubtful: BTreeSet<Arc<str>>,
}

impl Checker<'_> {
    pub fn check(&mut self, node: &Node) -> Expr {
        let span = node.span.clone();
        match &node.syntax {
            _ if self.scope.is_exhausted() => Expr::error(span),
            Syntax::Literal(value) => Expr::constant(value.clone(), span),
            Syntax::Name(_) => self.path(node, &[]),
            Syntax::Path(first, steps) => self.path(first, steps),
            Syntax::Call(name, arguments) => self.global_call(name, arguments, span),
            Syntax::List(items) => {
                let items = self.check_all(items);
                self.list(items, span)
            }
            Syntax::Map(entries) => self.map(entries, span),
            Syntax::Not(inner) => {
                Expr { span, ..self.condition(inner, "what follows `!`").negated() }
            }
            Syntax::Negate(inner) => {
                let inner = self.check(inner);
                self.operator_call("-", vec![inner], span)
            }
            Syntax::Chain(first, rest) => self.chain(first, rest),
            Syntax::All(terms) => self.logic(false, terms, span),
            Syntax::Any(terms) => self.logic(true, terms, span),
            Syntax::Choice(arms, last) => self.choice(arms, last, span),
        }
    }

    pub fn check_all(&mut self, nodes: &[Node]) -> Vec<Expr> {
        nodes.iter().map(|node| self.check(node)).collect()
    }

    pub fn report(&mut self, mut problem: Problem) -> Expr {
        let stand_in = Expr::error(problem.span.clone());
        if self.problems.len() < MAX_PROBLEMS {
            problem.help.iter_mut().chain([&mut problem.message]).for_each(clip_message);
            self.problems.push(problem);
        } else if self.problems.len() == MAX_PROBLEMS {
            let message =
                format!("only the first {MAX_PROBLEMS} errors of an expression are shown");
            self.problems.push(Problem::new(problem.span, message));
        }
        stand_in
    }

    /// The text of a part, on one line and cut short.
    pub fn source(&self, span: &Span) -> Site {
        // Each link of a long chain asks for all the text before it, so only its start is read.
        let text = &self.text[span.clone()];
        let words = text[..text.floor_char_boundary(MAX_SITE_CHARS * 8)].split_whitespace();
        let mut chars = words.flat_map(|word| " ".chars().chain(word.chars())).skip(1);
        let printable = |c: char| if c.is_control() { char::REPLACEMENT_CHARACTER } else { c };
        let mut shown: String = chars.by_ref().take(MAX_SITE_CHARS).map(printable).collect();
        shown.extend(chars.next().map(|_| '…'));
        shown.into()
    }

    pub fn new_variable(&mut self) -> VariableId {
        self.variables_made += 1;
        self.variables_made
    }

    /// As [`Type::join`], and paid for.
    pub fn join(&self, a: &Type, b: &Type) -> Option<Type> {
        if a.is_same(b) {
            return Some(a.clone());
        } else if !self.scope.steps.spend(a.join_steps(b)) {
            return Some(Type::Error);
        }
        let joined = a.join(b)?;
        if !joined.is_same(a) && !joined.is_same(b) {
            self.scope.steps.spend(a.weight().min(b.weight()) * STEPS_TO_KEEP);
        }
        Some(joined)
    }

    /// As [`Type::common`], and paid for.
    pub fn common<'t>(&self, types: impl IntoIterator<Item = &'t Type>) -> Type {
        types
            .into_iter()
            .fold(Type::Unknown, |all, next| self.join(&all, next).unwrap_or(Type::Dyn))
    }

    /// A list or map of constants, unless no bundle could hold it.
    fn folded(&mut self, value: Value, ty: Type, span: Span) -> Expr {
        let size = self.scope.sizes.of(&value);
        let message = if size.bytes > MAX_BUNDLE_BYTES {
            let limit = MAX_BUNDLE_BYTES >> 20;
            format!("written out, this constant is larger than {limit} MiB, the limit for a bundle")
        } else if size.depth > MAX_CONSTANT_DEPTH {
            format!("this constant is nested deeper than the limit of {MAX_CONSTANT_DEPTH}")
        } else {
            return Expr::new(Op::Constant(value), ty, span);
        };
        let help = "a list or map holds a copy of each `computed` or `config` entry that it names";
        self.report(Problem::new(span, message).help(help))
    }

    /// The type of the elements of a list or map that holds these.
    pub fn element_type(&mut self, elements: &[Expr]) -> Type {
        let types = || elements.iter().map(|element| &element.ty);
        let common = self.common(types());
        let common = if common.innermost().1 < MAX_TYPE_DEPTH { common } else { Type::Dyn };
        self.merge(types(), &common);
        common
    }

    /// Applies `steps` to `first` one after the other, and keeps the result shallow.
    pub fn fold<S>(
        &mut self,
        first: Expr,
        steps: impl IntoIterator<Item = S>,
        mut apply: impl FnMut(&mut Self, Expr, S) -> Expr,
    ) -> Expr {
        let variable = self.new_variable();
        let (mut earlier, mut last) = (Vec::new(), first);
        for step in steps {
            if last.depth > MAX_CHAIN_DEPTH {
                let stand_in = last.as_variable(variable);
                earlier.push(std::mem::replace(&mut last, stand_in));
            }
            last = apply(self, last, step);
        }
        if earlier.is_empty() {
            return last;
        }
        let (ty, span, origin) = (last.ty.clone(), last.span.clone(), last.origin);
        Expr::new(Op::Let(variable, earlier, last.into()), ty, span).with_origin(origin)
    }

    /// `what` names the place that needs a bool.
    pub fn condition(&mut self, node: &Node, what: &str) -> Expr {
        let expr = self.check(node);
        let (span, source) = (expr.span.clone(), || self.source(&expr.span));
        let help = match &expr.ty {
            Type::Bool | Type::Error => return expr,
            Type::Dyn | Type::OneOf(_) => {
                let site = source();
                return Expr::new(Op::Narrow(expr.into(), site), Type::Bool, span);
            }
            ty if ty.is_number() => Some(format!("compare it, as in `{} > 0`", source())),
            Type::String if expr.as_constant().is_some() => Some("remove the quotes".to_owned()),
            Type::String => Some(format!("compare it, as in `{} != \"\"`", source())),
            Type::List(_) | Type::Map(..) => Some(format!("write `size({}) > 0`", source())),
            _ => None,
        };
        let message = format!("{what} must be a bool, not {}", expr.ty);
        self.report(Problem::new(span, message).maybe_help(help))
    }

    fn logic(&mut self, decisive: bool, terms: &[Node], span: Span) -> Expr {
        let what = if decisive { "each side of `||`" } else { "each side of `&&`" };
        let terms = terms.iter().map(|term| self.condition(term, what)).collect();
        Expr::new(Op::Logic { decisive, terms }, Type::Bool, span)
    }

    fn choice(&mut self, arms: &[(Node, Node)], last: &Node, span: Span) -> Expr {
        let arm = |(when, then): &_| (self.condition(when, "what precedes `?`"), self.check(then));
        let arms: Vec<_> = arms.iter().map(arm).collect();
        let last = self.check(last);
        let results = || arms.iter().map(|(_, then)| then).chain([&last]);
        let mut ty = Type::Unknown;
        for result in results() {
            let Some(joined) = self.join(&ty, &result.ty) else {
                let message = format!("this branch is {}, but the one before is {ty}", result.ty);
                let help = self.conversion_help(result, &ty);
                return self.report(Problem::new(result.span.clone(), message).maybe_help(help));
            };
            ty = joined;
        }
        self.merge(results().map(|result| &result.ty), &ty);
        Expr::new(Op::Choice(arms, last.into()), ty, span)
    }

    pub fn list(&mut self, items: Vec<Expr>, span: Span) -> Expr {
        let ty = Type::list(self.element_type(&items));
        let constants: Option<Arc<[Value]>> =
            items.iter().map(|item| item.as_constant().cloned()).collect();
        match constants {
            Some(all) => self.folded(Value::List(all), ty, span),
            None => Expr::new(Op::List(items), ty, span),
        }
    }

    fn map(&mut self, entries: &[(Node, Node)], span: Span) -> Expr {
        let (keys, values): (Vec<_>, Vec<_>) =
            entries.iter().map(|(key, value)| (self.map_key(key), self.check(value))).unzip();
        let ty = Type::map(self.element_type(&keys), self.element_type(&values));
        let constant = |(key, value): (&Expr, &Expr)| {
            let key = key.as_constant().filter(|key| key.can_be_key())?;
            Some((key.clone(), value.as_constant()?.clone()))
        };
        let constants: Option<Vec<_>> = keys.iter().zip(&values).map(constant).collect();
        match constants.map(Value::map) {
            Some(Some(map)) => return self.folded(map, ty, span),
            Some(None) if self.goal != Goal::Evaluation => {
                return self.report(Problem::new(span, "this map has the same key twice"));
            }
            _ => {}
        }
        let cells = keys.into_iter().zip(values).flat_map(<[Expr; 2]>::from).collect();
        let cells = Expr::new(Op::List(cells), Type::list(Type::Dyn), span.clone());
        self.fallible_call(Function::MakeMap, vec![cells], ty, span)
    }

    fn map_key(&mut self, node: &Node) -> Expr {
        let key = self.check(node);
        let fits = matches!(key.ty, Type::Bool | Type::Int | Type::Uint | Type::String);
        // To CEL itself a key such as 1.5 is an error of evaluation.
        if fits || key.ty.is_open() || (self.goal == Goal::Evaluation && key.ty.is_plain()) {
            return key;
        }
        let message = format!("a map's key must be a string, int, uint or bool, not {}", key.ty);
        self.report(Problem::new(key.span, message))
    }
}
