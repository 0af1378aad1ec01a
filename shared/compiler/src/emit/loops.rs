//! Going through lists, and making them.

use wasm_encoder::{BlockType, ValType};
use writ_bundle::abi::{Cell, Service};

use super::body::{Binding, Body, Local, offset};
use super::module::Callee;
use crate::check::{Expr, Loop, VariableId};

impl Body<'_, '_> {
    /// Replaces the address of a cell by the number of its bytes, items or entries.
    pub fn count(&mut self) {
        self.code().i32_load(offset(0)).i32_const(Cell::TAG_BITS as i32).i32_shr_u();
    }

    /// Runs what `write` writes with `variable` at each item of `list`.
    pub fn for_each(&mut self, list: Local, variable: VariableId, write: impl FnOnce(&mut Self)) {
        self.code().local_get(list).i32_load(offset(Cell::AT_OFFSET));
        let item = self.save(ValType::I32);
        self.code().local_get(list);
        self.count();
        self.code().i32_const(Cell::SIZE as i32).i32_mul().local_get(item).i32_add();
        let end = self.save(ValType::I32);
        self.variables.insert(variable, Binding::Cell(item));

        self.code().local_get(item).local_get(end).i32_lt_u();
        self.if_true(|body| {
            body.repeat(|body, again| {
                write(body);
                body.code().local_get(item).i32_const(Cell::SIZE as i32).i32_add().local_tee(item);
                body.code().local_get(end).i32_lt_u();
                body.jump_if(again);
            });
        });
    }

    /// It goes on after a second match, since a later item may yet fail.
    pub fn exists_one(&mut self, each: &Loop) {
        let list = self.value_in_local(&each.list);
        self.code().i32_const(0);
        let matches = self.save(ValType::I32);
        self.for_each(list, each.variable, |body| {
            body.value(&each.condition);
            body.code().local_get(matches).i32_add().local_set(matches);
        });
        self.code().local_get(matches).i32_const(1).i32_eq();
    }

    pub fn collect(&mut self, each: &Loop, item: &Expr) {
        let list = self.value_in_local(&each.list);
        self.code().local_get(list);
        self.count();
        let collected = self.new_list();
        self.for_each(list, each.variable, |body| {
            body.block(BlockType::Empty, |body, skip| {
                body.branch(&each.condition, false, skip);
                body.push(collected, item);
            });
        });
        self.code().local_get(collected);
    }

    pub fn list(&mut self, items: &[Expr]) {
        self.code().i32_const(items.len() as i32);
        let list = self.new_list();
        items.iter().for_each(|item| self.push(list, item));
        self.code().local_get(list);
    }

    /// Its capacity is on the stack.
    fn new_list(&mut self) -> Local {
        self.call(Callee::Service(Service::NewList));
        self.save(ValType::I32)
    }

    fn push(&mut self, list: Local, item: &Expr) {
        self.code().local_get(list);
        self.cell(item);
        self.call(Callee::Service(Service::Push));
    }
}
