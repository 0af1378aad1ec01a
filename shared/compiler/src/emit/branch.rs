//! Conditions as jumps, and the way that `&&`, `||`, `all` and `exists` absorb errors.

use wasm_encoder::{BlockType, ValType};
use writ_bundle::abi::Function;

use super::body::{Body, Label, Local, YIELDS_I32};
use crate::check::{Expr, LoopKind, Op, Type};

impl Body<'_, '_> {
    /// Leaves 1 or 0 on the stack.
    pub fn truth(&mut self, condition: &Expr) {
        self.block(YIELDS_I32, |body, done| {
            body.block(BlockType::Empty, |body, is_false| {
                body.branch(condition, false, is_false);
                body.code().i32_const(1);
                body.jump(done);
            });
            body.code().i32_const(0);
        });
    }

    /// Jumps to `target` if `condition` is `wanted`, and otherwise goes on.
    pub fn branch(&mut self, condition: &Expr, wanted: bool, target: Label) {
        self.scoped(|body| match &condition.op {
            Op::Not(inner) => body.branch(inner, !wanted, target),
            Op::Let(variable, values, last) => {
                body.bind(*variable, values);
                body.branch(last, wanted, target);
            }
            Op::Logic { decisive, terms } => {
                // The order of terms cannot change the result, so the cheap ones go first.
                let mut terms: Vec<_> = terms.iter().collect();
                terms.sort_by_cached_key(|term| cost(term));
                body.search(condition, *decisive, wanted, target, |body, search| {
                    terms.iter().for_each(|term| body.try_term(term, search));
                });
            }
            Op::Loop(each) if let LoopKind::Logic { decisive } = each.kind => {
                let list = body.value_in_local(&each.list);
                body.search(&each.condition, decisive, wanted, target, |body, search| {
                    body.for_each(list, each.variable, |body| {
                        body.try_term(&each.condition, search)
                    });
                });
            }
            _ => {
                body.value(condition);
                if !wanted {
                    body.code().i32_eqz();
                }
                body.jump_if(target);
            }
        });
    }

    /// Has `try_terms` look for a decisive term among `terms`. If there is none, the first error
    /// stands, and with no error the result is the opposite of `decisive`.
    fn search(
        &mut self,
        terms: &Expr,
        decisive: bool,
        wanted: bool,
        target: Label,
        try_terms: impl FnOnce(&mut Self, Search),
    ) {
        let error = terms.can_fail.then(|| {
            self.code().i32_const(0);
            self.save(ValType::I32)
        });
        let run = |body: &mut Self, found| {
            try_terms(body, Search { decisive, found, error });
            error.inspect(|error| body.pass_on_error(*error, None));
        };
        if wanted == decisive {
            return run(self, target);
        }
        self.block(BlockType::Empty, |body, found| {
            run(body, found);
            body.jump(target);
        });
    }

    fn try_term(&mut self, term: &Expr, Search { decisive, found, error }: Search) {
        let Some(error) = error.filter(|_| term.can_fail) else {
            return self.branch(term, decisive, found);
        };
        self.block(BlockType::Empty, |body, next| {
            body.catch(|body| {
                body.branch(term, decisive, found);
                body.jump(next);
            });
            body.code().local_get(error).local_get(error).i32_eqz().select().local_set(error);
        });
    }
}

#[derive(Clone, Copy)]
struct Search {
    decisive: bool,
    found: Label,
    /// Holds the first error, or 0.
    error: Option<Local>,
}

/// Only what takes constant time is told apart. So a term that guards a costly one stays before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Cost {
    Numbers,
    Words,
    Unbounded,
}

fn cost(expr: &Expr) -> Cost {
    use Function::{Add, Divide, Equal, Less, LessEqual, Multiply, Size, StartsWith, Subtract};
    let own = match &expr.op {
        _ if expr.can_fail => return Cost::Unbounded,
        Op::Call(Equal | Less | LessEqual | Add | Subtract | Multiply | Divide, operands, _)
            if operands.iter().all(|operand| operand.ty.is_number()) =>
        {
            Cost::Numbers
        }
        Op::Call(Equal | StartsWith, operands, _)
            if operands
                .iter()
                .any(|operand| operand.ty.is_plain() && operand.as_constant().is_some()) =>
        {
            Cost::Words
        }
        Op::Call(Size, operands, _) if matches!(operands[0].ty, Type::List(_)) => Cost::Numbers,
        Op::Call(..) | Op::Loop(_) | Op::Computed(_) | Op::List(_) => return Cost::Unbounded,
        _ if expr.ty == Type::Bool => Cost::Words,
        _ => Cost::Numbers,
    };
    expr.op.children().into_iter().map(cost).fold(own, Cost::max)
}
