//! The arithmetic that a module does in its own instructions. Overflow is an error.

use wasm_encoder::ValType;
use writ_bundle::abi::{Fault, Function};

use super::body::{Body, Local};
use crate::check::{Expr, Site, Type};

impl Body<'_, '_> {
    /// It writes nothing and returns false if the host has to do it.
    pub fn arithmetic(
        &mut self,
        function: Function,
        operands: &[Expr],
        site: Option<&Site>,
    ) -> bool {
        use Function::{Add, Divide, Modulo, Multiply, Subtract};
        let (a, b) = match operands {
            [only] => return self.unary(function, only, site),
            [a, b]
                if a.ty == b.ty
                    && matches!(function, Add | Subtract | Multiply | Divide | Modulo) =>
            {
                (a, b)
            }
            _ => return false,
        };
        match (&a.ty, site) {
            (Type::Double, _) => {
                self.value(a);
                self.value(b);
                match function {
                    Add => self.code().f64_add(),
                    Subtract => self.code().f64_sub(),
                    Multiply => self.code().f64_mul(),
                    _ => self.code().f64_div(),
                };
            }
            (Type::Int | Type::Duration | Type::Uint, Some(site)) => {
                let signed = a.ty != Type::Uint;
                let (a, b) = (self.value_in_local(a), self.value_in_local(b));
                let integers = Integers { a, b, signed, site };
                match function {
                    Add | Subtract => self.sum(function, integers),
                    Multiply => self.product(integers),
                    _ => self.quotient(function, integers),
                }
            }
            _ => return false,
        }
        true
    }

    fn unary(&mut self, function: Function, operand: &Expr, site: Option<&Site>) -> bool {
        match (function, &operand.ty, site) {
            (Function::Negate, Type::Int, Some(site)) => {
                let int = self.value_in_local(operand);
                self.is(int, i64::MIN);
                self.fail_if(Fault::Overflow, site);
                self.code().i64_const(0).local_get(int).i64_sub();
            }
            (Function::Negate, Type::Double, _) => {
                self.value(operand);
                self.code().f64_neg();
            }
            (Function::ToDouble, Type::Int, _) => {
                self.value(operand);
                self.code().f64_convert_i64_s();
            }
            (Function::Size, Type::List(_) | Type::Map(..) | Type::Bytes, _) => {
                self.value(operand);
                self.count();
                self.code().i64_extend_i32_u();
            }
            _ => return false,
        }
        true
    }

    fn is(&mut self, local: Local, value: i64) {
        self.code().local_get(local).i64_const(value).i64_eq();
    }

    /// With no overflow, the result is below `a` just when something was taken from it.
    fn sum(&mut self, function: Function, Integers { a, b, signed, site }: Integers<'_>) {
        let adds = function == Function::Add;
        let result = self.local(ValType::I64);
        let mut code = self.code();
        code.local_get(a).local_get(b);
        if adds { code.i64_add() } else { code.i64_sub() }.local_tee(result).local_get(a);
        match (signed, adds) {
            (true, true) => code.i64_lt_s().local_get(b).i64_const(0).i64_lt_s().i32_ne(),
            (true, false) => code.i64_lt_s().local_get(b).i64_const(0).i64_gt_s().i32_ne(),
            (false, true) => code.i64_lt_u(),
            (false, false) => code.i64_gt_u(),
        };
        self.fail_if(Fault::Overflow, site);
        self.code().local_get(result);
    }

    /// With no overflow, dividing the result by `b` gives `a` back.
    fn product(&mut self, integers: Integers<'_>) {
        let Integers { a, b, signed, site } = integers;
        self.refuse_least_by_minus_one(integers);
        self.code().local_get(a).local_get(b).i64_mul();
        let result = self.save(ValType::I64);
        self.code().local_get(b).i64_const(0).i64_ne();
        self.and_then(|body| {
            let mut code = body.code();
            code.local_get(result).local_get(b);
            if signed { code.i64_div_s() } else { code.i64_div_u() }.local_get(a).i64_ne();
        });
        self.fail_if(Fault::Overflow, site);
        self.code().local_get(result);
    }

    fn quotient(&mut self, function: Function, integers: Integers<'_>) {
        let Integers { a, b, signed, site } = integers;
        self.is(b, 0);
        self.fail_if(Fault::DivisionByZero, site);
        self.refuse_least_by_minus_one(integers);
        let mut code = self.code();
        code.local_get(a).local_get(b);
        match (function, signed) {
            (Function::Divide, true) => code.i64_div_s(),
            (Function::Divide, false) => code.i64_div_u(),
            (_, true) => code.i64_rem_s(),
            (_, false) => code.i64_rem_u(),
        };
    }

    fn refuse_least_by_minus_one(&mut self, Integers { a, b, signed, site }: Integers<'_>) {
        if signed {
            self.is(a, i64::MIN);
            self.is(b, -1);
            self.code().i32_and();
            self.fail_if(Fault::Overflow, site);
        }
    }
}

#[derive(Clone, Copy)]
struct Integers<'s> {
    a: Local,
    b: Local,
    signed: bool,
    site: &'s Site,
}
