//! One function as it is being written: its instructions, locals and labels, and where errors go.

use std::collections::HashMap;

use wasm_encoder::{BlockType, InstructionSink, MemArg, ValType};
use writ_bundle::abi::Fault;

use super::module::{Callee, Definition, Signature, Unit};
use crate::check::{Site, VariableId};

pub const YIELDS_I32: BlockType = BlockType::Result(ValType::I32);

pub type Local = u32;

/// An open block, by how many were open before it.
#[derive(Clone, Copy)]
pub struct Label(u32);

/// The local that stands for a variable.
#[derive(Clone, Copy)]
pub enum Binding {
    Value(Local),
    Cell(Local),
}

pub struct Body<'u, 'a> {
    pub unit: &'u mut Unit<'a>,
    pub variables: HashMap<VariableId, Binding>,
    definition: Definition,
    open_blocks: u32,
    /// The block that takes the code of an error.
    on_error: Label,
    taken: Vec<(Local, ValType)>,
    spare: Vec<(Local, ValType)>,
}

pub fn offset(offset: u32) -> MemArg {
    MemArg { offset: offset.into(), align: 2, memory_index: 0 }
}

impl<'u, 'a> Body<'u, 'a> {
    pub fn new(unit: &'u mut Unit<'a>, signature: Signature) -> Self {
        Self {
            unit,
            variables: HashMap::new(),
            definition: Definition {
                signature,
                locals: Vec::new(),
                code: Vec::new(),
                calls: Vec::new(),
            },
            open_blocks: 0,
            on_error: Label(0),
            taken: Vec::new(),
            spare: Vec::new(),
        }
    }

    pub fn finish(self) -> Callee {
        self.unit.define(self.definition)
    }

    pub fn size(&self) -> usize {
        self.definition.code.len()
    }

    pub fn code(&mut self) -> InstructionSink<'_> {
        InstructionSink::new(&mut self.definition.code)
    }

    pub fn call(&mut self, callee: Callee) {
        self.definition.calls.push((self.size(), callee));
    }

    /// A local that is free until the [`Body::scoped`] around it ends. It may hold anything.
    pub fn local(&mut self, ty: ValType) -> Local {
        let local = match self.spare.iter().rposition(|(_, spare)| *spare == ty) {
            Some(index) => self.spare.swap_remove(index).0,
            None => {
                self.definition.locals.push(ty);
                (self.definition.signature.0.len() + self.definition.locals.len() - 1) as Local
            }
        };
        self.taken.push((local, ty));
        local
    }

    /// Moves the top of the stack to a new local.
    pub fn save(&mut self, ty: ValType) -> Local {
        let local = self.local(ty);
        self.code().local_set(local);
        local
    }

    pub fn scoped(&mut self, write: impl FnOnce(&mut Self)) {
        let taken_before = self.taken.len();
        write(self);
        self.spare.extend(self.taken.drain(taken_before..));
    }

    fn inside(&mut self, write: impl FnOnce(&mut Self, Label)) {
        self.open_blocks += 1;
        write(self, Label(self.open_blocks - 1));
        self.open_blocks -= 1;
        self.code().end();
    }

    /// A branch to its label goes to its end.
    pub fn block(&mut self, ty: BlockType, write: impl FnOnce(&mut Self, Label)) {
        self.code().block(ty);
        self.inside(write);
    }

    /// A branch to its label goes to its start.
    pub fn repeat(&mut self, write: impl FnOnce(&mut Self, Label)) {
        self.code().loop_(BlockType::Empty);
        self.inside(write);
    }

    /// Runs if the top of the stack is not 0.
    pub fn if_true(&mut self, write: impl FnOnce(&mut Self)) {
        self.code().if_(BlockType::Empty);
        self.inside(|body, _| write(body));
    }

    /// The top of the stack, and if it is not 0 what `write` yields.
    pub fn and_then(&mut self, write: impl FnOnce(&mut Self)) {
        self.code().if_(YIELDS_I32);
        self.inside(|body, _| {
            write(body);
            body.code().else_().i32_const(0);
        });
    }

    pub fn jump(&mut self, Label(label): Label) {
        let depth = self.open_blocks - 1 - label;
        self.code().br(depth);
    }

    pub fn jump_if(&mut self, Label(label): Label) {
        let depth = self.open_blocks - 1 - label;
        self.code().br_if(depth);
    }

    /// Yields the `i32` that `write` does, or the code of an error that arises in it.
    pub fn catch(&mut self, write: impl FnOnce(&mut Self)) {
        self.block(YIELDS_I32, |body, label| {
            let outer = std::mem::replace(&mut body.on_error, label);
            write(body);
            body.on_error = outer;
        });
    }

    /// Fails if the top of the stack is not 0.
    pub fn fail_if(&mut self, fault: Fault, site: &Site) {
        let code = fault.code() + Fault::site_offset(self.unit.site_number(site));
        self.if_true(|body| {
            body.code().i32_const(code);
            body.jump(body.on_error);
        });
    }

    /// Fails if `result` holds an error. One that comes from the host is given its `site`.
    pub fn pass_on_error(&mut self, result: Local, site: Option<&Site>) {
        self.code().local_get(result).i32_const(0).i32_lt_s();
        self.if_true(|body| {
            body.code().local_get(result);
            if let Some(site) = site {
                let offset = Fault::site_offset(body.unit.site_number(site));
                body.code().i32_const(offset).i32_add();
            }
            body.jump(body.on_error);
        });
    }
}
