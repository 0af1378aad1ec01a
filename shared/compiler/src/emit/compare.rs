//! The comparisons that a module makes in its own instructions.

use wasm_encoder::ValType;
use writ_bundle::Value;
use writ_bundle::abi::{Cell, Function, Tag};

use super::body::{Body, Local, offset};
use crate::check::{Expr, Type};

/// Every whole number up to here has a double of its own.
const MAX_EXACT_INT: u64 = 1 << 53;

#[derive(Clone, Copy)]
enum Order {
    Signed,
    Unsigned,
    Float,
}

impl Body<'_, '_> {
    /// It writes nothing and returns false if the host has to do it.
    pub fn comparison(&mut self, function: Function, operands: &[Expr]) -> bool {
        let [a, b] = operands else { return false };
        let is_relation =
            matches!(function, Function::Equal | Function::Less | Function::LessEqual);
        match (function, &a.ty, &b.ty) {
            (Function::Equal, Type::String, Type::String) => self.equal_strings(a, b),
            (Function::StartsWith, Type::String, _) => match b.as_constant() {
                Some(Value::String(prefix)) => self.starts_with(a, b, prefix.as_bytes()),
                _ => return false,
            },
            _ if !is_relation => return false,
            (_, Type::Int, Type::Int) | (_, Type::Duration, Type::Duration) => {
                self.relate_values(function, Order::Signed, a, b);
            }
            (_, Type::Uint, Type::Uint) | (_, Type::Bool, Type::Bool) => {
                self.relate_values(function, Order::Unsigned, a, b);
            }
            (_, Type::Int | Type::Double, Type::Int | Type::Double) => {
                self.relate_numbers(function, a, b)
            }
            (_, Type::Timestamp, Type::Timestamp) => self.relate_times(function, a, b),
            _ => return false,
        }
        true
    }

    fn relate(&mut self, function: Function, order: Order) {
        let mut code = self.code();
        match (function, order) {
            (Function::Less, Order::Signed) => code.i64_lt_s(),
            (Function::Less, Order::Unsigned) => code.i64_lt_u(),
            (Function::Less, Order::Float) => code.f64_lt(),
            (Function::LessEqual, Order::Signed) => code.i64_le_s(),
            (Function::LessEqual, Order::Unsigned) => code.i64_le_u(),
            (Function::LessEqual, Order::Float) => code.f64_le(),
            (_, Order::Float) => code.f64_eq(),
            _ => code.i64_eq(),
        };
    }

    fn relate_values(&mut self, function: Function, order: Order, a: &Expr, b: &Expr) {
        for operand in [a, b] {
            self.value(operand);
            if operand.ty == Type::Bool {
                self.code().i64_extend_i32_u();
            }
        }
        self.relate(function, order);
    }

    /// Doubles, or an int and a double. Where the int rounds to the double, the two are compared
    /// again as ints.
    fn relate_numbers(&mut self, function: Function, a: &Expr, b: &Expr) {
        let is_exact = |operand: &Expr| match operand.as_constant() {
            Some(Value::Int(int)) => int.unsigned_abs() <= MAX_EXACT_INT,
            _ => operand.ty == Type::Double,
        };
        let operands =
            [a, b].map(|operand| (self.value_in_local(operand), operand.ty == Type::Int));
        let as_doubles = |body: &mut Self| {
            for (local, is_int) in operands {
                body.code().local_get(local);
                if is_int {
                    body.code().f64_convert_i64_s();
                }
            }
        };
        as_doubles(self);
        self.relate(function, Order::Float);
        if is_exact(a) && is_exact(b) {
            return;
        }
        for (local, is_int) in operands {
            self.code().local_get(local);
            if !is_int {
                self.code().i64_trunc_sat_f64_s();
            }
        }
        self.relate(function, Order::Signed);
        as_doubles(self);
        self.code().f64_ne().select();
    }

    /// By their seconds, and where those are equal by their nanoseconds.
    fn relate_times(&mut self, function: Function, a: &Expr, b: &Expr) {
        let (a, b) = (self.value_in_local(a), self.value_in_local(b));
        self.words(a, b);
        self.relate(function, Order::Signed);
        for cell in [a, b] {
            self.code().local_get(cell).i64_load32_u(offset(Cell::AT_OFFSET));
        }
        self.relate(function, Order::Signed);
        self.words(a, b);
        self.code().i64_ne().select();
    }

    fn words(&mut self, a: Local, b: Local) {
        for cell in [a, b] {
            self.code().local_get(cell).i64_load(offset(Cell::WORD_OFFSET));
        }
    }

    /// The host is asked only about long strings of one length that start alike.
    fn equal_strings(&mut self, a: &Expr, b: &Expr) {
        match (a.as_constant(), b.as_constant()) {
            (_, Some(Value::String(text))) => self.equal_to_constant(a, b, text.as_bytes()),
            (Some(Value::String(text)), _) => self.equal_to_constant(b, a, text.as_bytes()),
            _ => {
                let (a, b) = (self.value_in_local(a), self.value_in_local(b));
                self.words(a, b);
                self.code().i64_eq();
                self.and_then(|body| body.equal_from_same_word(a, b));
            }
        }
    }

    fn equal_from_same_word(&mut self, a: Local, b: Local) {
        self.code().local_get(a).i32_load(offset(0)).local_get(b).i32_load(offset(0)).i32_eq();
        let is_equal = self.save(ValType::I32);
        self.code().local_get(a);
        self.count();
        self.code().i32_const(Cell::INLINE_BYTES as i32).i32_gt_u().local_get(is_equal).i32_and();
        self.if_true(|body| {
            body.code().local_get(a).local_get(b);
            body.ask_host(Function::Equal);
            body.code().local_set(is_equal);
        });
        self.code().local_get(is_equal);
    }

    fn equal_to_constant(&mut self, text: &Expr, constant: &Expr, bytes: &[u8]) {
        let (text, wanted) = (self.value_in_local(text), Cell::text(Tag::String, bytes));
        self.code().local_get(text).i64_load(offset(Cell::WORD_OFFSET));
        self.code().i64_const(wanted.word as i64).i64_eq();
        self.and_then(|body| {
            if bytes.len() > Cell::INLINE_BYTES {
                return body.ask_host_with(Function::Equal, text, constant);
            }
            body.code().local_get(text).i32_load(offset(0)).i32_const(wanted.head as i32).i32_eq();
        });
    }

    fn starts_with(&mut self, text: &Expr, prefix: &Expr, bytes: &[u8]) {
        let text = self.value_in_local(text);
        let mask = Cell::text(Tag::Bytes, &[0xff; 8][..bytes.len().min(Cell::INLINE_BYTES)]).word;
        self.code().local_get(text).i64_load(offset(Cell::WORD_OFFSET)).i64_const(mask as i64);
        self.code().i64_and().i64_const(Cell::text(Tag::String, bytes).word as i64).i64_eq();
        if bytes.len() > Cell::INLINE_BYTES {
            self.and_then(|body| body.ask_host_with(Function::StartsWith, text, prefix));
        } else if bytes.ends_with(&[0]) {
            // Only then could the padding of a shorter string pass for part of the prefix.
            self.code().local_get(text);
            self.count();
            self.code().i32_const(bytes.len() as i32).i32_ge_u().i32_and();
        }
    }

    fn ask_host_with(&mut self, function: Function, text: Local, constant: &Expr) {
        self.code().local_get(text);
        self.cell(constant);
        self.ask_host(function);
    }

    /// The two cells are on the stack.
    fn ask_host(&mut self, function: Function) {
        self.call_host(function, 2);
        self.unbox(&Type::Bool);
    }
}
