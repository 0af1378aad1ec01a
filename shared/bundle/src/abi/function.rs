//! The pure functions that a module may import.

macro_rules! functions {
    ($($variant:ident $name:literal,)*) => {
        /// Each takes the addresses of four cells, with 0 for an argument that is not given, and
        /// returns the address of a cell or the code of a [`Fault`](super::Fault).
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Function {
            $($variant,)*
        }

        impl Function {
            pub const ALL: &[Self] = &[$(Self::$variant),*];
            pub const ARITY: usize = 4;

            /// The name of the import.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

functions! {
    Equal "equal",
    Less "less",
    LessEqual "less_equal",
    Add "add",
    Subtract "subtract",
    Multiply "multiply",
    Divide "divide",
    Modulo "modulo",
    Negate "negate",
    Index "index",
    Has "has",
    ContainsItem "contains_item",
    Size "size",
    Keys "keys",
    MakeMap "make_map",
    TypeOf "type_of",
    ToBool "to_bool",
    ToInt "to_int",
    ToUint "to_uint",
    ToDouble "to_double",
    ToString "to_string",
    ToBytes "to_bytes",
    ToTimestamp "to_timestamp",
    ToDuration "to_duration",
    Contains "contains",
    StartsWith "starts_with",
    EndsWith "ends_with",
    Matches "matches",
    CharAt "char_at",
    IndexOf "index_of",
    LastIndexOf "last_index_of",
    LowerAscii "lower_ascii",
    UpperAscii "upper_ascii",
    Replace "replace",
    Split "split",
    Substring "substring",
    Trim "trim",
    Join "join",
    Reverse "reverse",
    Quote "quote",
    Format "format",
    FullYear "full_year",
    Month "month",
    Date "date",
    DayOfMonth "day_of_month",
    DayOfWeek "day_of_week",
    DayOfYear "day_of_year",
    Hours "hours",
    Minutes "minutes",
    Seconds "seconds",
    Milliseconds "milliseconds",
    Greatest "greatest",
    Least "least",
    Ceil "ceil",
    Floor "floor",
    Round "round",
    Trunc "trunc",
    Abs "abs",
    Sign "sign",
    Sqrt "sqrt",
    IsNan "is_nan",
    IsInf "is_inf",
    IsFinite "is_finite",
    BitAnd "bit_and",
    BitOr "bit_or",
    BitXor "bit_xor",
    BitNot "bit_not",
    BitShiftLeft "bit_shift_left",
    BitShiftRight "bit_shift_right",
}
