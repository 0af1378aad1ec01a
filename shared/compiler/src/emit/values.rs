//! The two ways to an expression's result: as a value on the stack, or as the address of a cell.

use wasm_encoder::{BlockType, ValType};
use writ_bundle::Value;
use writ_bundle::abi::{self, Cell, Fault, Function, Service, Tag};

use super::body::{Binding, Body, Local, offset};
use super::layout::Location;
use super::module::Callee;
use crate::check::{AttributeId, Expr, LoopKind, NamePart, Op, Site, Type, VariableId};

/// The tag of a type whose values are not cells while they are on the stack.
fn unboxed_tag(ty: &Type) -> Option<Tag> {
    match ty {
        Type::Bool => Some(Tag::Bool),
        Type::Int => Some(Tag::Int),
        Type::Uint => Some(Tag::Uint),
        Type::Double => Some(Tag::Double),
        Type::Duration => Some(Tag::Duration),
        _ => None,
    }
}

pub fn wasm_type(ty: &Type) -> ValType {
    match ty {
        Type::Int | Type::Uint | Type::Duration => ValType::I64,
        Type::Double => ValType::F64,
        _ => ValType::I32,
    }
}

impl Body<'_, '_> {
    /// Leaves the value of `expr` on the stack.
    pub fn value(&mut self, expr: &Expr) {
        self.scoped(|body| {
            if !body.own_value(expr) {
                body.existing_cell(expr);
                body.unbox(&expr.ty);
            }
        });
    }

    /// Leaves the address of a cell that holds the value of `expr` on the stack.
    pub fn cell(&mut self, expr: &Expr) {
        self.scoped(|body| {
            if expr.as_constant().is_none() && body.own_value(expr) {
                body.box_up(&expr.ty);
            } else {
                body.existing_cell(expr);
            }
        });
    }

    pub fn value_in_local(&mut self, expr: &Expr) -> Local {
        self.value(expr);
        self.save(wasm_type(&expr.ty))
    }

    /// Works the value out in the module's own instructions. It writes nothing and returns false
    /// if the value is to be found in a cell.
    fn own_value(&mut self, expr: &Expr) -> bool {
        match &expr.op {
            Op::Constant(value) => return self.immediate(value),
            Op::Variable(id) => match self.variables[id] {
                Binding::Value(local) => drop(self.code().local_get(local)),
                Binding::Cell(_) => return false,
            },
            Op::Present(object, attribute) => {
                self.field(object, *attribute);
                self.code().i32_load(offset(0)).i32_const(Tag::Absent as i32).i32_ne();
            }
            Op::Let(variable, values, last) => {
                self.bind(*variable, values);
                self.value(last);
            }
            Op::Not(inner) => {
                self.value(inner);
                self.code().i32_eqz();
            }
            Op::Logic { .. } => self.truth(expr),
            Op::Loop(each) => match &each.kind {
                LoopKind::Logic { .. } => self.truth(expr),
                LoopKind::ExistsOne => self.exists_one(each),
                LoopKind::Collect(item) => self.collect(each, item),
            },
            Op::Choice(arms, last) => self.choice(arms, last, &expr.ty),
            Op::List(items) => self.list(items),
            Op::Call(function, operands, site) => {
                return self.comparison(*function, operands)
                    || self.arithmetic(*function, operands, site.as_ref());
            }
            _ => return false,
        }
        true
    }

    fn immediate(&mut self, value: &Value) -> bool {
        match *value {
            Value::Bool(value) => self.code().i32_const(value.into()),
            Value::Int(value) | Value::Duration(value) => self.code().i64_const(value),
            Value::Uint(value) => self.code().i64_const(value as i64),
            Value::Double(value) => self.code().f64_const(value.into()),
            _ => return false,
        };
        true
    }

    /// For all that [`Body::own_value`] turns down.
    fn existing_cell(&mut self, expr: &Expr) {
        match &expr.op {
            Op::Constant(value) => self.constant(value),
            Op::Time => self.address(abi::TIME_AT),
            Op::Context => self.address(abi::CONTEXT_AT),
            Op::Name(NamePart::Org) => self.constant(&self.unit.manifest.world.org().into()),
            Op::Name(NamePart::Domain) => self.constant(&self.unit.manifest.world.domain().into()),
            Op::Name(NamePart::Action) => {
                self.constant(&self.unit.manifest.action.name.as_str().into())
            }
            Op::Variable(id) => {
                let (Binding::Value(local) | Binding::Cell(local)) = self.variables[id];
                self.code().local_get(local);
            }
            Op::Field(object, attribute, site) => {
                self.field(object, *attribute);
                if let Some(site) = site {
                    self.require_head(Tag::Absent, false, Fault::Absent, site);
                }
            }
            Op::Widen(inner) => self.cell(inner),
            Op::Narrow(inner, site) => {
                self.cell(inner);
                self.require_head(Tag::Bool, true, Fault::WrongType, site);
            }
            Op::Computed(index) => {
                let own = self.unit.computed.partition_point(|(other, _)| other < index);
                self.call(Callee::Own(own as u32));
                self.check_result(expr.can_fail, None);
            }
            Op::Call(function, arguments, site) => {
                self.host_call(*function, arguments, site.as_ref())
            }
            // A module that gets here traps, where any value would be a wrong answer.
            _ => drop(self.code().unreachable()),
        }
    }

    pub fn constant(&mut self, value: &Value) {
        let at = self.unit.constants.cell(value);
        self.address(at);
    }

    pub fn address(&mut self, at: u32) {
        self.code().i32_const(at as i32);
    }

    fn field(&mut self, object: &Expr, attribute: AttributeId) {
        match self.unit.locations[&attribute] {
            Location::Fixed(at) => {
                if object.can_fail {
                    self.cell(object);
                    self.code().drop();
                }
                self.address(at);
            }
            Location::Offset(cell) => {
                self.cell(object);
                self.code().i32_load(offset(Cell::AT_OFFSET)).i32_const(cell as i32).i32_add();
            }
        }
    }

    /// Keeps the address on the stack, and fails unless its cell's having `tag` is as `wanted`.
    fn require_head(&mut self, tag: Tag, wanted: bool, fault: Fault, site: &Site) {
        let cell = self.save(ValType::I32);
        self.code().local_get(cell).i32_load(offset(0)).i32_const(tag as i32);
        match wanted {
            true => self.code().i32_ne(),
            false => self.code().i32_eq(),
        };
        self.fail_if(fault, site);
        self.code().local_get(cell);
    }

    fn check_result(&mut self, can_fail: bool, site: Option<&Site>) {
        if can_fail {
            let result = self.save(ValType::I32);
            self.pass_on_error(result, site);
            self.code().local_get(result);
        }
    }

    fn host_call(&mut self, function: Function, arguments: &[Expr], site: Option<&Site>) {
        let list = arguments[0].as_constant().filter(|_| function == Function::ContainsItem);
        match list.and_then(|list| self.unit.constants.set(list)) {
            Some(set) => self.address(set),
            None => self.cell(&arguments[0]),
        }
        arguments[1..].iter().for_each(|argument| self.cell(argument));
        self.call_host(function, arguments.len());
        self.check_result(site.is_some(), site);
    }

    /// `given` arguments are on the stack.
    pub fn call_host(&mut self, function: Function, given: usize) {
        (given..Function::ARITY).for_each(|_| self.address(0));
        self.call(Callee::Function(function));
    }

    pub fn unbox(&mut self, ty: &Type) {
        let word = offset(Cell::WORD_OFFSET);
        match unboxed_tag(ty).map(|_| wasm_type(ty)) {
            Some(ValType::I32) => self.code().i32_load(word),
            Some(ValType::F64) => self.code().f64_load(word),
            Some(_) => self.code().i64_load(word),
            None => return,
        };
    }

    fn box_up(&mut self, ty: &Type) {
        let Some(tag) = unboxed_tag(ty) else { return };
        let value = self.save(wasm_type(ty));
        if tag == Tag::Bool {
            self.constant(&Value::Bool(true));
            self.constant(&Value::Bool(false));
            self.code().local_get(value).select();
            return;
        }
        self.code().i32_const(tag as i32).local_get(value);
        if tag == Tag::Double {
            self.code().i64_reinterpret_f64();
        }
        self.call(Callee::Service(Service::Scalar));
    }

    /// However long the chain, it takes one local of each type.
    pub fn bind(&mut self, variable: VariableId, values: &[Expr]) {
        let mut locals: Vec<(ValType, Local)> = Vec::new();
        for value in values {
            self.value(value);
            let ty = wasm_type(&value.ty);
            let known = locals.iter().find(|(other, _)| *other == ty).map(|(_, local)| *local);
            let local = known.unwrap_or_else(|| self.local(ty));
            locals.extend(known.is_none().then_some((ty, local)));
            self.code().local_set(local);
            self.variables.insert(variable, Binding::Value(local));
        }
    }

    fn choice(&mut self, arms: &[(Expr, Expr)], last: &Expr, ty: &Type) {
        let result = if unboxed_tag(ty).is_some() { Self::value } else { Self::cell };
        self.block(BlockType::Result(wasm_type(ty)), |body, done| {
            for (when, then) in arms {
                body.block(BlockType::Empty, |body, next| {
                    body.branch(when, false, next);
                    result(body, then);
                    body.jump(done);
                });
            }
            result(body, last);
        });
    }
}
