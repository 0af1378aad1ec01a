//! CEL's errors. They are values, since `&&` and `||` may absorb them.
//!
//! An error is a kind and a place in the source, and never holds data. So no diagnostic can give a
//! sensitive value away.

macro_rules! faults {
    ($($name:ident = $number:literal $text:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
        #[repr(u8)]
        pub enum Fault {
            $(#[error($text)] $name = $number,)*
        }

        impl Fault {
            pub const ALL: &[Self] = &[$(Self::$name),*];
        }
    };
}

faults! {
    Overflow = 1 "overflow",
    DivisionByZero = 2 "division by zero",
    Absent = 3 "an absent optional attribute is read without has()",
    NoSuchKey = 4 "no such key",
    IndexOutOfRange = 5 "index out of range",
    WrongType = 6 "a value of the wrong type",
    BadConversion = 7 "a value that cannot be converted",
    RepeatedKey = 8 "a repeated map key",
    BadPattern = 9 "a bad regular expression",
    BadTimeZone = 10 "an unknown time zone",
    BadFormat = 11 "a format string that does not fit its arguments",
    BadArgument = 12 "an argument out of range",
    TooDeep = 13 "a value nested too deep",
}

impl Fault {
    const SITE_STEP: i32 = 256;

    /// As a result. Addresses are positive, and errors negative.
    pub fn code(self) -> i32 {
        -(self as i32)
    }

    /// What a module adds to a code to say where the error arose.
    pub fn site_offset(site: usize) -> i32 {
        -(site as i32 * Self::SITE_STEP)
    }

    /// The kind and the site in a result, if it is an error.
    pub fn decode(result: i32) -> Option<(Self, usize)> {
        let number = result.checked_neg().filter(|number| *number > 0)?;
        let fault = Self::ALL.iter().find(|fault| **fault as i32 == number % Self::SITE_STEP)?;
        Some((*fault, (number / Self::SITE_STEP) as usize))
    }
}
