//! The binary operators.

use writ_bundle::Value;
use writ_bundle::abi::Function;

use super::checker::Checker;
use super::{Expr, Loop, LoopKind, Op, Type};
use crate::parse::{Node, Operator, Problem, Span, Syntax};

/// Up to this many constants are compared one by one. More are searched as a set.
const MAX_UNROLLED_ITEMS: usize = 8;

impl Checker<'_> {
    pub fn chain(&mut self, first: &Node, rest: &[(Operator, Node)]) -> Expr {
        let checked = self.check(first);
        // Only the first operator has a part of the source as its left side.
        let mut left_node = Some(first);
        self.fold(checked, rest, |checker, left, (operator, right_node)| {
            let right = checker.check(right_node);
            let span = first.span.start..right_node.span.end;
            let is_search = *operator == Operator::In && !right.ty.is_plain();
            if is_search || matches!(operator, Operator::Equal | Operator::NotEqual) {
                checker.check_enum(&left, right_node);
                left_node.inspect(|left_node| checker.check_enum(&right, left_node));
            }
            left_node = None;
            checker.binary(*operator, left, right, span)
        })
    }

    fn binary(&mut self, operator: Operator, left: Expr, right: Expr, span: Span) -> Expr {
        match (operator, &left.ty, &right.ty) {
            (Operator::Equal, ..) => self.equal(left, right, span),
            (Operator::NotEqual, ..) => self.equal(left, right, span).negated(),
            (Operator::In, ..) => self.membership(left, right, span),
            (Operator::Add, Type::List(_), Type::List(_)) => {
                let ty = self.common([&left.ty, &right.ty]);
                self.merge([&left.ty, &right.ty], &ty);
                Expr::new(Op::Call(Function::Add, vec![left, right], None), ty, span)
            }
            _ => {
                let mut call = self.operator_call(operator.symbol(), vec![left, right], span);
                if let (Operator::Greater | Operator::GreaterEqual, Op::Call(_, operands, _)) =
                    (operator, &mut call.op)
                {
                    operands.reverse();
                }
                call
            }
        }
    }

    fn equal(&mut self, left: Expr, right: Expr, span: Span) -> Expr {
        if !left.ty.can_equal(&right.ty) {
            let message = format!("{} and {} are never equal", left.ty, right.ty);
            let help = self.mismatch_help(&left, &right);
            return self.report(Problem::new(span, message).maybe_help(help));
        }
        self.check_compared(&left, &right);
        // Comparing two containers fails if they are nested too deep.
        let site = (!left.ty.is_plain() && !right.ty.is_plain()).then(|| self.source(&span));
        self.read_whole(&left.ty);
        self.read_whole(&right.ty);
        Expr::new(Op::Call(Function::Equal, vec![left, right], site), Type::Bool, span)
    }

    fn membership(&mut self, item: Expr, container: Expr, span: Span) -> Expr {
        let member = match (&container.ty, container.ty.entry()) {
            (Type::List(member), _) => member,
            (_, Some((key, _))) => key,
            (ty, _) if ty.is_open() => ty,
            (ty, _) => {
                let (text, part) = (self.source(&container.span), self.source(&item.span));
                let help =
                    (*ty == Type::String).then(|| format!("write `{text}.contains({part})`"));
                let message = format!("what follows `in` must be a list or a map, not {ty}");
                return self.report(Problem::new(container.span, message).maybe_help(help));
            }
        };
        if !member.can_equal(&item.ty) {
            let message = format!("{} is never in {}", item.ty, container.ty);
            let is_unquoted = item.ty == Type::String && container.as_constant().is_some();
            let help = match is_unquoted && member.is_plain() {
                // Converting the string would make "1.1" match an item that was written 1.10.
                true => Some("if the items are text, put quotes around each".to_owned()),
                false => self.conversion_help(&item, member),
            };
            return self.report(Problem::new(span, message).maybe_help(help));
        }
        self.check_sought(&item, &container, member);
        if matches!(container.ty, Type::List(_)) && member.is_plain() && item.ty.is_plain() {
            let member = member.clone();
            return self.search(item, container, &member, span);
        }
        self.read_whole(&item.ty);
        self.read_member(&container.ty, &item);
        let all = container.ty.alternatives().iter().chain([&container.ty]);
        all.filter(|ty| matches!(ty, Type::List(_))).for_each(|list| self.read_whole(list));
        let site = (container.ty.is_open() || !item.ty.is_plain()).then(|| self.source(&span));
        Expr::new(Op::Call(Function::ContainsItem, vec![container, item], site), Type::Bool, span)
    }

    /// `in` on a list of plain values, as comparisons that the module makes itself.
    fn search(&mut self, item: Expr, list: Expr, member: &Type, span: Span) -> Expr {
        let (sought, each) = (self.new_variable(), self.new_variable());
        let is_sought = |op: Op| {
            let pair = vec![item.as_variable(sought), Expr::new(op, member.clone(), span.clone())];
            Expr::new(Op::Call(Function::Equal, pair, None), Type::Bool, span.clone())
        };
        let search = match list.as_constant() {
            Some(Value::List(few)) if few.len() <= MAX_UNROLLED_ITEMS => {
                let terms = few.iter().cloned().map(Op::Constant).map(is_sought).collect();
                Op::Logic { decisive: true, terms }
            }
            Some(_) => Op::Call(Function::ContainsItem, vec![list, item.as_variable(sought)], None),
            None => {
                let (condition, kind) =
                    (is_sought(Op::Variable(each)), LoopKind::Logic { decisive: true });
                Op::Loop(Loop { variable: each, list, condition, kind }.into())
            }
        };
        let search = Expr::new(search, Type::Bool, span.clone());
        Expr::new(Op::Let(sought, vec![item], search.into()), Type::Bool, span)
    }

    /// Reports each literal in `other` that the `enum` of the attribute `value` does not list.
    fn check_enum(&mut self, value: &Expr, other: &Node) {
        match &other.syntax {
            Syntax::Literal(literal) => self.check_listed(value, literal, &other.span),
            Syntax::List(items) => items.iter().for_each(|item| self.check_enum(value, item)),
            _ => {}
        }
    }
}
