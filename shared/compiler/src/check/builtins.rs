//! The signatures of CEL's operators and functions.

use std::fmt;

use writ_bundle::abi::Function as F;

use super::Type;
use Fails::{May, Never};
use Param::{
    Any, Bool, Bytes, Double, Duration, Int, List, Map, Meta, Number, Str, Strs, Time, Uint,
};
use Style::{Either, Global, Method};

pub struct Builtin {
    pub name: &'static str,
    pub style: Style,
    pub function: F,
    pub overloads: &'static [Overload],
}

/// The parameters, with a method's receiver first; the result; and whether it can fail.
pub type Overload = (&'static [Param], Param, Fails);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    Global,
    Method,
    Either,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fails {
    Never,
    May,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Param {
    Any,
    Bool,
    Int,
    Uint,
    Double,
    Number,
    Str,
    Bytes,
    Time,
    Duration,
    Meta,
    Strs,
    List,
    Map,
}

impl Param {
    pub fn accepts(self, ty: &Type) -> bool {
        match (self, ty) {
            (_, open) if open.is_open() => true,
            (Any, _) | (List, Type::List(_)) => true,
            (Number, _) => ty.is_number(),
            (Strs, Type::List(item)) => Str.accepts(item),
            (Map, _) => ty.entry().is_some(),
            _ => self.ty() == *ty,
        }
    }

    pub fn ty(self) -> Type {
        match self {
            Bool => Type::Bool,
            Int => Type::Int,
            Uint => Type::Uint,
            Double => Type::Double,
            Str => Type::String,
            Bytes => Type::Bytes,
            Time => Type::Timestamp,
            Duration => Type::Duration,
            Meta => Type::Meta,
            Strs => Type::list(Type::String),
            List => Type::list(Type::Dyn),
            Any | Number | Map => Type::Dyn,
        }
    }
}

impl fmt::Display for Param {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Number => f.write_str("number"),
            List => f.write_str("list"),
            Map => f.write_str("map"),
            _ => self.ty().fmt(f),
        }
    }
}

const fn builtin(
    name: &'static str,
    style: Style,
    function: F,
    overloads: &'static [Overload],
) -> Builtin {
    Builtin { name, style, function, overloads }
}

const ORDER: &[Overload] = &[
    (&[Number, Number], Bool, Never),
    (&[Str, Str], Bool, Never),
    (&[Bytes, Bytes], Bool, Never),
    (&[Bool, Bool], Bool, Never),
    (&[Time, Time], Bool, Never),
    (&[Duration, Duration], Bool, Never),
];
const INTS: Overload = (&[Int, Int], Int, May);
const UINTS: Overload = (&[Uint, Uint], Uint, May);
const DOUBLES: Overload = (&[Double, Double], Double, Never);
const DURATIONS: Overload = (&[Duration, Duration], Duration, May);
const MOVE_TIME: Overload = (&[Time, Duration], Time, May);
const TEXT_TEST: &[Overload] = &[(&[Str, Str], Bool, Never)];
const TEXT_CHANGE: &[Overload] = &[(&[Str], Str, Never)];
const TEXT_SEARCH: &[Overload] = &[(&[Str, Str], Int, Never), (&[Str, Str, Int], Int, May)];
const DATE_PART: &[Overload] = &[(&[Time], Int, Never), (&[Time, Str], Int, May)];
const CLOCK_PART: &[Overload] = &[DATE_PART[0], DATE_PART[1], (&[Duration], Int, Never)];
const SAME_DOUBLE: Overload = (&[Double], Double, Never);
const ROUNDING: &[Overload] = &[SAME_DOUBLE];
const DOUBLE_TEST: &[Overload] = &[(&[Double], Bool, Never)];
const SAME_UINT: Overload = (&[Uint], Uint, Never);
const SAME_INT: Overload = (&[Int], Int, Never);
const BITWISE: &[Overload] = &[(&[Int, Int], Int, Never), (&[Uint, Uint], Uint, Never)];
const SHIFT: &[Overload] = &[INTS, (&[Uint, Int], Uint, May)];

/// `>` and `>=` are `<` and `<=` with their operands swapped. `==` and `in` take any types that
/// can be equal, and so are not here.
#[rustfmt::skip]
pub const OPERATORS: &[Builtin] = &[
    builtin("<", Global, F::Less, ORDER),
    builtin(">", Global, F::Less, ORDER),
    builtin("<=", Global, F::LessEqual, ORDER),
    builtin(">=", Global, F::LessEqual, ORDER),
    builtin("+", Global, F::Add, &[
        INTS, UINTS, DOUBLES, DURATIONS, MOVE_TIME, (&[Duration, Time], Time, May),
        (&[Str, Str], Str, Never), (&[Bytes, Bytes], Bytes, Never), (&[List, List], List, Never),
    ]),
    builtin("-", Global, F::Subtract, &[
        INTS, UINTS, DOUBLES, DURATIONS, MOVE_TIME, (&[Time, Time], Duration, May),
    ]),
    builtin("-", Global, F::Negate, &[(&[Int], Int, May), SAME_DOUBLE]),
    builtin("*", Global, F::Multiply, &[INTS, UINTS, DOUBLES]),
    builtin("/", Global, F::Divide, &[INTS, UINTS, DOUBLES]),
    builtin("%", Global, F::Modulo, &[INTS, UINTS]),
];

#[rustfmt::skip]
pub const FUNCTIONS: &[Builtin] = &[
    builtin("size", Either, F::Size, &[
        (&[Str], Int, Never), (&[Bytes], Int, Never), (&[List], Int, Never), (&[Map], Int, Never),
    ]),
    builtin("type", Global, F::TypeOf, &[(&[Any], Meta, Never)]),
    builtin("bool", Global, F::ToBool, &[(&[Bool], Bool, Never), (&[Str], Bool, May)]),
    builtin("int", Global, F::ToInt, &[
        (&[Number], Int, May), (&[Str], Int, May), (&[Time], Int, Never),
    ]),
    builtin("uint", Global, F::ToUint, &[(&[Number], Uint, May), (&[Str], Uint, May)]),
    builtin("double", Global, F::ToDouble, &[(&[Number], Double, Never), (&[Str], Double, May)]),
    builtin("string", Global, F::ToString, &[
        (&[Str], Str, Never), (&[Number], Str, Never), (&[Bool], Str, Never), (&[Bytes], Str, May),
        (&[Time], Str, Never), (&[Duration], Str, Never),
    ]),
    builtin("bytes", Global, F::ToBytes, &[(&[Str], Bytes, Never), (&[Bytes], Bytes, Never)]),
    builtin("timestamp", Global, F::ToTimestamp, &[
        (&[Str], Time, May), (&[Int], Time, May), (&[Time], Time, Never),
    ]),
    builtin("duration", Global, F::ToDuration, &[
        (&[Str], Duration, May), (&[Duration], Duration, Never),
    ]),

    builtin("contains", Method, F::Contains, TEXT_TEST),
    builtin("startsWith", Method, F::StartsWith, TEXT_TEST),
    builtin("endsWith", Method, F::EndsWith, TEXT_TEST),
    builtin("matches", Either, F::Matches, &[(&[Str, Str], Bool, May)]),
    builtin("charAt", Method, F::CharAt, &[(&[Str, Int], Str, May)]),
    builtin("indexOf", Method, F::IndexOf, TEXT_SEARCH),
    builtin("lastIndexOf", Method, F::LastIndexOf, TEXT_SEARCH),
    builtin("lowerAscii", Method, F::LowerAscii, TEXT_CHANGE),
    builtin("upperAscii", Method, F::UpperAscii, TEXT_CHANGE),
    builtin("trim", Method, F::Trim, TEXT_CHANGE),
    builtin("reverse", Method, F::Reverse, TEXT_CHANGE),
    builtin("strings.quote", Global, F::Quote, TEXT_CHANGE),
    builtin("replace", Method, F::Replace, &[
        (&[Str, Str, Str], Str, Never), (&[Str, Str, Str, Int], Str, Never),
    ]),
    builtin("split", Method, F::Split, &[
        (&[Str, Str], Strs, Never), (&[Str, Str, Int], Strs, Never),
    ]),
    builtin("substring", Method, F::Substring, &[
        (&[Str, Int], Str, May), (&[Str, Int, Int], Str, May),
    ]),
    builtin("join", Method, F::Join, &[(&[Strs], Str, May), (&[Strs, Str], Str, May)]),
    builtin("format", Method, F::Format, &[(&[Str, List], Str, May)]),

    builtin("getFullYear", Method, F::FullYear, DATE_PART),
    builtin("getMonth", Method, F::Month, DATE_PART),
    builtin("getDate", Method, F::Date, DATE_PART),
    builtin("getDayOfMonth", Method, F::DayOfMonth, DATE_PART),
    builtin("getDayOfWeek", Method, F::DayOfWeek, DATE_PART),
    builtin("getDayOfYear", Method, F::DayOfYear, DATE_PART),
    builtin("getHours", Method, F::Hours, CLOCK_PART),
    builtin("getMinutes", Method, F::Minutes, CLOCK_PART),
    builtin("getSeconds", Method, F::Seconds, CLOCK_PART),
    builtin("getMilliseconds", Method, F::Milliseconds, CLOCK_PART),

    builtin("math.ceil", Global, F::Ceil, ROUNDING),
    builtin("math.floor", Global, F::Floor, ROUNDING),
    builtin("math.round", Global, F::Round, ROUNDING),
    builtin("math.trunc", Global, F::Trunc, ROUNDING),
    builtin("math.abs", Global, F::Abs, &[(&[Int], Int, May), SAME_UINT, SAME_DOUBLE]),
    builtin("math.sign", Global, F::Sign, &[SAME_INT, SAME_UINT, SAME_DOUBLE]),
    builtin("math.sqrt", Global, F::Sqrt, &[(&[Number], Double, Never)]),
    builtin("math.isNaN", Global, F::IsNan, DOUBLE_TEST),
    builtin("math.isInf", Global, F::IsInf, DOUBLE_TEST),
    builtin("math.isFinite", Global, F::IsFinite, DOUBLE_TEST),
    builtin("math.bitAnd", Global, F::BitAnd, BITWISE),
    builtin("math.bitOr", Global, F::BitOr, BITWISE),
    builtin("math.bitXor", Global, F::BitXor, BITWISE),
    builtin("math.bitNot", Global, F::BitNot, &[SAME_INT, SAME_UINT]),
    builtin("math.bitShiftLeft", Global, F::BitShiftLeft, SHIFT),
    builtin("math.bitShiftRight", Global, F::BitShiftRight, SHIFT),
];
