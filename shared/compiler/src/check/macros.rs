//! `all`, `exists`, `exists_one`, `filter` and `map`.

use writ_bundle::Value;
use writ_bundle::abi::Function;

use super::checker::{Checker, Variable};
use super::scope::STEPS_TO_KEEP;
use super::{Expr, Loop, LoopKind, Op, Type};
use crate::parse::{Node, Problem, Span, Syntax};

pub const MACROS: [&str; 5] = ["all", "exists", "exists_one", "filter", "map"];

impl Checker<'_> {
    pub fn comprehension(
        &mut self,
        owner: Expr,
        name: &str,
        arguments: &[Node],
        span: Span,
    ) -> Expr {
        let (variable, condition, transform) = match (name, arguments) {
            ("map", [variable, transform]) => (variable, None, Some(transform)),
            ("map", [variable, condition, transform]) => {
                (variable, Some(condition), Some(transform))
            }
            (_, [variable, condition]) => (variable, Some(condition), None),
            (_, [_, Node { syntax: Syntax::Name(_), .. }, _]) => {
                return self.report(Problem::unsupported(span, "macros with two variables"));
            }
            _ => return self.bad_macro(name, span),
        };
        let Syntax::Name(variable_name) = &variable.syntax else {
            return self.bad_macro(name, variable.span.clone());
        };
        let ranges = self.possible_values(&owner);
        let containers = self.known_containers(&owner);
        let (traced, doubtful) = match containers {
            Some(_) => Default::default(),
            None => (self.traced_items(&owner), self.doubtful_texts(&owner)),
        };
        // They are held while the macros inside this one are checked.
        let held = ranges.len() + containers.as_ref().map_or(0, Vec::len);
        self.scope.steps.spend(held * STEPS_TO_KEEP);
        let traced = traced.filter(|all| self.scope.advice.spend(all.len() * STEPS_TO_KEEP / 2));
        let (list, ty) = self.range(owner, name);
        let (id, origin) = (self.new_variable(), list.origin);
        let item = Expr::new(Op::Variable(id), ty.clone(), variable.span.clone());

        self.variables.push(Variable {
            name: variable_name.clone(),
            id,
            ty,
            origin,
            ranges,
            containers,
            traced,
            doubtful,
        });
        let condition = match condition {
            Some(condition) => self.condition(condition, &format!("the condition of {name}()")),
            None => Expr::constant(Value::Bool(true), span.clone()),
        };
        let item = transform.map_or(item.with_origin(origin), |transform| self.check(transform));
        self.variables.pop();

        let (ty, origin, kind) = match name {
            "all" | "exists" => (Type::Bool, None, LoopKind::Logic { decisive: name == "exists" }),
            "exists_one" => (Type::Bool, None, LoopKind::ExistsOne),
            _ => {
                let ty = Type::list(self.element_type(std::slice::from_ref(&item)));
                (ty, item.origin, LoopKind::Collect(item))
            }
        };
        Expr::new(Op::Loop(Loop { variable: id, list, condition, kind }.into()), ty, span)
            .with_origin(origin)
    }

    /// The list that a macro on `owner` goes through, and the type of its items.
    fn range(&mut self, owner: Expr, name: &str) -> (Expr, Type) {
        let (key, can_fail) = match (&owner.ty, owner.ty.entry()) {
            (Type::List(item), _) => {
                let item = item.as_element();
                return (owner, item);
            }
            (_, Some((key, _))) => (key.as_element(), false),
            (Type::OneOf(_), _) => (self.read_keys(&owner.ty), true),
            (ty, _) if ty.is_open() => (ty.clone(), true),
            (ty, _) => {
                let message = format!("{name}() needs a list or a map, not {ty}");
                return (self.report(Problem::new(owner.span, message)), Type::Error);
            }
        };
        if let Type::Object(_) = owner.ty {
            self.read_whole(&owner.ty);
        }
        let (span, site) = (owner.span.clone(), can_fail.then(|| self.source(&owner.span)));
        (Expr::new(Op::Call(Function::Keys, vec![owner], site), Type::list(key.clone()), span), key)
    }

    fn bad_macro(&mut self, name: &str, span: Span) -> Expr {
        let body = if name == "map" { "x * 2" } else { "x > 0" };
        let problem = Problem::new(span, format!("{name}() takes a variable and an expression"));
        self.report(problem.help(format!("write it as `list.{name}(x, {body})`")))
    }
}
