//! An action's functions: one for each `computed`, the rules in groups, and the entry.

use wasm_encoder::{BlockType, ValType};
use writ_bundle::abi::Service;
use writ_bundle::{Action, Aggregation};

use super::body::{Body, Local, offset};
use super::module::{Callee, Signature, Unit};
use crate::check::Expr;

/// Compiling a function to native code takes more than linear time, so functions are kept small.
const GROUP_BYTES: usize = 4096;
/// Of one rule or `computed`, which is never split between functions.
pub const MAX_PART_BYTES: usize = 384 << 10;
/// The parameter of the entry and of each group.
const EXPLAIN: Local = 0;

pub struct CheckedRule {
    pub when: Expr,
    /// A list of them, if there are any.
    pub outputs: Option<Expr>,
}

impl CheckedRule {
    fn can_fail(&self) -> bool {
        self.when.can_fail || self.outputs.as_ref().is_some_and(|outputs| outputs.can_fail)
    }
}

/// A part whose code is over [`MAX_PART_BYTES`], by its index in the scope or the action.
pub enum TooLong {
    Computed(usize),
    Rule(usize),
}

pub fn emit(unit: &mut Unit<'_>, action: &Action, rules: &[CheckedRule]) -> Result<(), TooLong> {
    for (slot, (index, expr)) in (0..).zip(unit.computed.clone()) {
        if computed(unit, slot, expr) > MAX_PART_BYTES {
            return Err(TooLong::Computed(index));
        }
    }
    let mut waiting = running_order(action, rules).into_iter().peekable();
    let mut groups = Vec::new();
    while waiting.peek().is_some() {
        // A group returns 1 if the rules after it need not run.
        let mut body = Body::new(unit, Signature(&[ValType::I32], &[ValType::I32]));
        while let Some((index, is_final)) = waiting.next_if(|_| body.size() < GROUP_BYTES) {
            let before = body.size();
            body.scoped(|body| rule(body, index, &rules[index], is_final));
            if body.size() - before > MAX_PART_BYTES {
                return Err(TooLong::Rule(index));
            }
        }
        body.code().i32_const(0);
        groups.push(body.finish());
    }
    let mut entry = Body::new(unit, Signature(&[ValType::I32], &[]));
    entry.block(BlockType::Empty, |entry, done| {
        for group in groups {
            entry.code().local_get(EXPLAIN);
            entry.call(group);
            entry.jump_if(done);
        }
    });
    entry.finish();
    Ok(())
}

/// Each rule's index, and whether its match settles the verdict.
///
/// Under `winner_takes_all` a failure ranks otherwise than a match and is always reported, so the
/// rules that can fail all run. The others follow from the strongest down, until one matches.
fn running_order(action: &Action, rules: &[CheckedRule]) -> Vec<(usize, bool)> {
    let in_turn = action.aggregation == Aggregation::FirstMatch;
    let mut order: Vec<_> = rules
        .iter()
        .enumerate()
        .map(|(index, rule)| (index, in_turn || !rule.can_fail()))
        .collect();
    order.sort_by_key(|&(index, is_final)| {
        let rule = &action.rules[index];
        (is_final, action.aggregation.rank(index, rule.tier, rule.outcome))
    });
    order
}

fn rule(body: &mut Body<'_, '_>, index: usize, rule: &CheckedRule, is_final: bool) {
    body.block(BlockType::Empty, |body, next| {
        body.code().i32_const(index as i32);
        body.catch(|body| {
            body.branch(&rule.when, false, next);
            match &rule.outputs {
                Some(outputs) => body.cell(outputs),
                None => body.address(0),
            }
        });
        body.call(Callee::Service(Service::Report));
        if is_final {
            body.code().local_get(EXPLAIN);
            body.jump_if(next);
            body.code().i32_const(1).return_();
        }
    });
}

/// It runs when it is first needed, and at most once in a decision. Gives the size of its code.
fn computed(unit: &mut Unit<'_>, slot: u32, expr: &Expr) -> usize {
    let slot_at = unit.frame.slot(slot).unwrap_or_default();
    let mut body = Body::new(unit, Signature(&[], &[ValType::I32]));
    let result = body.local(ValType::I32);
    body.address(slot_at);
    body.code().i32_load(offset(0)).local_tee(result).i32_eqz();
    body.if_true(|body| {
        body.code().i32_const(slot as i32);
        body.catch(|body| body.cell(expr));
        body.code().local_tee(result);
        body.call(Callee::Service(Service::Remember));
    });
    body.code().local_get(result);
    let size = body.size();
    body.finish();
    size
}
