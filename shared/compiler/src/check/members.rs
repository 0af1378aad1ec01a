//! Fields, indexes and `has()`.

use writ_bundle::Value;
use writ_bundle::abi::Function;

use super::checker::Checker;
use super::names::field_name;
use super::{AttributeId, Expr, Op, Type};
use crate::parse::{Node, Problem, Span, Step, StepKind, Syntax};

impl Checker<'_> {
    pub fn path(&mut self, first: &Node, steps: &[Step]) -> Expr {
        let (first, steps) = match &first.syntax {
            Syntax::Name(name) => self.root(name, first.span.clone(), steps),
            _ => (Expr { span: first.span.clone(), ..self.check(first) }, steps),
        };
        let start = first.span.start;
        self.fold(first, steps, |checker, owner, step| {
            let span = start..step.end;
            let has_fixed_fields = matches!(owner.ty, Type::Object(_) | Type::Record(_));
            match (&step.kind, field_name(step)) {
                (StepKind::Field(name), _) => checker.field(owner, name, step, span),
                (_, Some(name)) if has_fixed_fields => checker.field(owner, name, step, span),
                (StepKind::Index(index), _) => {
                    let index = checker.check(index);
                    checker.index(owner, index, span)
                }
                (StepKind::Method(name, arguments), _) => {
                    checker.method(owner, name, arguments, step, span)
                }
            }
        })
    }

    fn field(&mut self, owner: Expr, name: &str, step: &Step, span: Span) -> Expr {
        match &owner.ty {
            Type::Object(object) => {
                let Some(id) = self.attribute(*object, name, step) else {
                    return Expr::error(span);
                };
                let entry = self.scope.attributes.get(id);
                let site = entry.can_be_absent().then(|| self.source(&span));
                Expr::new(Op::Field(owner.into(), id, site), entry.ty.clone(), span)
                    .with_origin(Some(id))
            }
            Type::Record(record) => {
                let Some(ty) = record.fields.get(name).cloned() else {
                    let known = record.fields.keys().map(|name| &**name);
                    return self.unknown_field(&self.source(&owner.span), name, step, known);
                };
                let key = Value::from(name);
                let op = match owner.as_constant().and_then(|record| record.get(&key)) {
                    Some(value) => Op::Constant(value.clone()),
                    None => {
                        let key = Expr::constant(key, step.span.clone());
                        Op::Call(Function::Index, vec![owner, key], None)
                    }
                };
                Expr::new(op, ty, span)
            }
            ty if ty.is_open() || ty.entry().is_some() => {
                self.index(owner, Expr::constant(name.into(), step.span.clone()), span)
            }
            _ => self.has_no_fields(&owner, name, step),
        }
    }

    /// Finds a field of an object, and notes that it is read.
    fn attribute(&mut self, object: AttributeId, name: &str, step: &Step) -> Option<AttributeId> {
        let object = self.scope.attributes.get(object);
        let found = object.fields.get(name).copied();
        match found {
            Some(id) => self.read(id),
            None => {
                self.unknown_field(&object.path, name, step, object.fields.keys().map(|n| &**n));
            }
        }
        found
    }

    fn has_no_fields(&mut self, owner: &Expr, name: &str, step: &Step) -> Expr {
        let source = self.source(&owner.span);
        let help = match (&owner.ty, name) {
            (_, "size" | "length" | "len" | "count") => Some(format!("write `size({source})`")),
            (Type::List(_), _) => Some(format!("go through it: `{source}.exists(x, x.{name} …)`")),
            _ => None,
        };
        let message = format!("`{source}` is {}, which has no fields", owner.ty);
        self.report(Problem::new(step.span.clone(), message).maybe_help(help))
    }

    fn index(&mut self, owner: Expr, index: Expr, span: Span) -> Expr {
        let (fits, key, element) = match (&owner.ty, owner.ty.entry()) {
            (Type::Error, _) => return Expr::error(span),
            (Type::Dyn | Type::OneOf(_), _) => (true, &Type::Dyn, &Type::Dyn),
            (Type::List(item), _) => {
                let fits = index.ty.is_open() || matches!(index.ty, Type::Int | Type::Uint);
                (fits, &Type::Int, &**item)
            }
            (_, Some((key, value))) => (key.can_equal(&index.ty), key, value),
            (ty, None) => {
                let help = (*ty == Type::String).then_some("use charAt() or substring()");
                let message = format!("only a list or a map has an index, and this is {ty}");
                return self.report(Problem::new(owner.span, message).maybe_help(help));
            }
        };
        if !fits {
            let message = format!("the index of {} must be {key}, not {}", owner.ty, index.ty);
            return self.report(Problem::new(index.span, message));
        }
        let ty = match owner.ty {
            Type::Object(_) | Type::OneOf(_) => self.read_member(&owner.ty, &index),
            _ => element.as_element(),
        };
        let origin = owner.origin;
        self.fallible_call(Function::Index, vec![owner, index], ty, span).with_origin(origin)
    }

    pub fn has(&mut self, arguments: &[Node], span: Span) -> Expr {
        let [Node { syntax: Syntax::Path(first, steps), .. }] = arguments else {
            return self.bad_has(span);
        };
        let last = steps.split_last();
        let Some((step, name, before)) =
            last.and_then(|(step, rest)| Some((step, field_name(step)?, rest)))
        else {
            return self.bad_has(span);
        };
        let owner = self.path(first, before);
        // An attribute whose name needs brackets is a field all the same.
        let is_attribute = !owner.ty.alternatives().is_empty() || owner.ty == Type::Error;
        if matches!(step.kind, StepKind::Index(_)) && !is_attribute {
            return self.bad_has(span);
        }
        let key = Expr::constant(name.into(), step.span.clone());
        match &owner.ty {
            Type::Object(object) => match self.attribute(*object, name, step) {
                Some(id) => Expr::new(Op::Present(owner.into(), id), Type::Bool, span),
                None => Expr::error(span),
            },
            ty if ty.is_open() => {
                self.read_member(ty, &key);
                self.fallible_call(Function::Has, vec![owner, key], Type::Bool, span)
            }
            ty if ty.entry().is_some() => {
                Expr::new(Op::Call(Function::Has, vec![owner, key], None), Type::Bool, span)
            }
            _ => self.has_no_fields(&owner, name, step),
        }
    }

    fn bad_has(&mut self, span: Span) -> Expr {
        let problem = Problem::new(span, "has() takes one field, as in has(context.note)");
        self.report(problem.help("for a key of a map, write `\"key\" in map`"))
    }
}
