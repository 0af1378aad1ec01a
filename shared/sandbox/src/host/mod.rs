//! The host's side of the ABI: the pure functions that a module imports, and the services that
//! write to its memory for it. A module may be hostile, so every address that it passes is checked.

mod calendar;
mod call;
mod collections;
mod convert;
mod format;
mod link;
mod math;
mod operators;
mod search;
mod services;
mod state;
mod strings;

use writ_bundle::abi::Function;

pub use calendar::{is_built_in_time_zone, is_time_zone};
pub(crate) use call::{Call, Stop};
pub(crate) use link::linker;
pub(crate) use state::{LARGE_CONSTANT_BYTES, Program, Report, SMALL_HEAP_BYTES, State, grow};

use call::{Outcome, Reply};

/// The functions check the types of their arguments, so that they also serve `dyn` values.
fn apply(function: Function, call: &Call<'_>) -> Outcome<Reply> {
    use Function as F;
    let value = match function {
        F::Index => return collections::index(call),
        F::Keys => return collections::keys(call),
        F::MakeMap => return collections::make_map(call),
        F::Add => return operators::add(call),
        F::Split => return strings::split(call),
        F::Has => collections::has(call),
        F::ContainsItem => collections::contains_item(call),
        F::Size => collections::size(call),
        F::Equal => operators::equal(call),
        F::Less => operators::ordered(call, |order| order.is_lt()),
        F::LessEqual => operators::ordered(call, |order| order.is_le()),
        F::Subtract => operators::subtract(call),
        F::Multiply => operators::multiply(call),
        F::Divide => operators::divide(call),
        F::Modulo => operators::modulo(call),
        F::Negate => operators::negate(call),
        F::TypeOf => convert::type_of(call),
        F::ToBool => convert::to_bool(call.value(0)?),
        F::ToInt => convert::to_int(call, call.value(0)?),
        F::ToUint => convert::to_uint(call, call.value(0)?),
        F::ToDouble => convert::to_double(call, call.value(0)?),
        F::ToString => convert::to_string(call, call.value(0)?),
        F::ToBytes => convert::to_bytes(call.value(0)?),
        F::ToTimestamp => convert::to_timestamp(call, call.value(0)?),
        F::ToDuration => convert::to_duration(call, call.value(0)?),
        F::Contains => strings::contains(call),
        F::StartsWith => strings::has_affix(call, <[u8]>::starts_with),
        F::EndsWith => strings::has_affix(call, <[u8]>::ends_with),
        F::Matches => strings::matches(call),
        F::CharAt => strings::char_at(call),
        F::IndexOf => strings::index_of(call),
        F::LastIndexOf => strings::last_index_of(call),
        F::LowerAscii => strings::transform(call, str::to_ascii_lowercase),
        F::UpperAscii => strings::transform(call, str::to_ascii_uppercase),
        F::Trim => strings::trim(call),
        F::Reverse => strings::reverse(call),
        F::Quote => strings::quote(call),
        F::Replace => strings::replace(call),
        F::Substring => strings::substring(call),
        F::Join => strings::join(call),
        F::Format => format::format(call),
        F::FullYear
        | F::Month
        | F::Date
        | F::DayOfMonth
        | F::DayOfWeek
        | F::DayOfYear
        | F::Hours
        | F::Minutes
        | F::Seconds
        | F::Milliseconds => calendar::part(call, function),
        F::Greatest => math::extreme(call, std::cmp::Ordering::Greater),
        F::Least => math::extreme(call, std::cmp::Ordering::Less),
        F::Ceil => math::round(call, f64::ceil),
        F::Floor => math::round(call, f64::floor),
        F::Round => math::round(call, f64::round),
        F::Trunc => math::round(call, f64::trunc),
        F::Abs => math::abs(call),
        F::Sign => math::sign(call),
        F::Sqrt => math::sqrt(call),
        F::IsNan => math::classify(call, f64::is_nan),
        F::IsInf => math::classify(call, f64::is_infinite),
        F::IsFinite => math::classify(call, f64::is_finite),
        F::BitAnd => math::bitwise(call, |a, b| a & b),
        F::BitOr => math::bitwise(call, |a, b| a | b),
        F::BitXor => math::bitwise(call, |a, b| a ^ b),
        F::BitNot => math::map_bits(call, |bits| !bits),
        F::BitShiftLeft => math::shift(call, u64::checked_shl),
        F::BitShiftRight => math::shift(call, u64::checked_shr),
    };
    value.map(Reply::Value)
}
