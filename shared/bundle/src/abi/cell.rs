//! A value in a module's memory: sixteen bytes that say what they are.

use chrono::{DateTime, Utc};

use crate::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u8)]
pub enum Tag {
    /// An optional attribute that was left out. Zeroed memory has this tag.
    Absent = 0,
    Null = 1,
    Bool = 2,
    Int = 3,
    Uint = 4,
    Double = 5,
    String = 6,
    Bytes = 7,
    Timestamp = 8,
    Duration = 9,
    List = 10,
    Map = 11,
    Object = 12,
    Type = 13,
    /// The host's note that an attribute does not fit. No module runs on such a context.
    Misfit = 14,
}

impl Tag {
    pub const ALL: [Self; 15] = [
        Self::Absent,
        Self::Null,
        Self::Bool,
        Self::Int,
        Self::Uint,
        Self::Double,
        Self::String,
        Self::Bytes,
        Self::Timestamp,
        Self::Duration,
        Self::List,
        Self::Map,
        Self::Object,
        Self::Type,
        Self::Misfit,
    ];

    #[inline]
    pub fn from_number(number: u64) -> Self {
        Self::ALL.get(number as usize).copied().unwrap_or(Self::Misfit)
    }

    /// The name that CEL's `type()` gives. To CEL an object is a map.
    pub fn type_name(self) -> &'static str {
        match self {
            Self::Absent | Self::Null | Self::Misfit => "null_type",
            Self::Bool => "bool",
            Self::Int => "int",
            Self::Uint => "uint",
            Self::Double => "double",
            Self::String => "string",
            Self::Bytes => "bytes",
            Self::Timestamp => "google.protobuf.Timestamp",
            Self::Duration => "google.protobuf.Duration",
            Self::List => "list",
            Self::Map | Self::Object => "map",
            Self::Type => "type",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cell {
    /// The tag in the low four bits, and above them the number of bytes, items or entries.
    pub head: u32,
    /// The address of the contents, or a timestamp's nanoseconds.
    pub at: u32,
    /// A number, a timestamp's seconds, or the first eight bytes of a string, padded with zeros.
    /// Most comparisons of strings end here, and a short string needs no other memory.
    pub word: u64,
}

impl Cell {
    pub const SIZE: u32 = 16;
    pub const AT_OFFSET: u32 = 4;
    pub const WORD_OFFSET: u32 = 8;
    pub const TAG_BITS: u32 = 4;
    pub const INLINE_BYTES: usize = 8;

    #[inline]
    pub fn new(tag: Tag, count: usize, at: u32, word: u64) -> Self {
        Self { head: tag as u32 | (count as u32) << Self::TAG_BITS, at, word }
    }

    #[inline]
    pub fn scalar(tag: Tag, word: u64) -> Self {
        Self::new(tag, 0, 0, word)
    }

    #[inline]
    pub fn timestamp(at: DateTime<Utc>) -> Self {
        Self::new(Tag::Timestamp, 0, at.timestamp_subsec_nanos(), at.timestamp() as u64)
    }

    /// The cell of a string or of bytes, but for the address that a long one needs.
    #[inline]
    pub fn text(tag: Tag, bytes: &[u8]) -> Self {
        let word = match bytes.first_chunk() {
            Some(first) => u64::from_le_bytes(*first),
            None => bytes.iter().rev().fold(0, |word, byte| word << 8 | u64::from(*byte)),
        };
        Self::new(tag, bytes.len(), 0, word)
    }

    #[inline]
    pub fn tag(self) -> Tag {
        Tag::from_number((self.head & ((1 << Self::TAG_BITS) - 1)).into())
    }

    #[inline]
    pub fn count(self) -> usize {
        (self.head >> Self::TAG_BITS) as usize
    }

    /// The address of the cell at `index` in the contents. A map has two for each entry.
    #[inline]
    pub fn child(self, index: usize) -> u32 {
        self.at.wrapping_add((index as u32).wrapping_mul(Self::SIZE))
    }

    /// The value, if it is of a type that has no contents.
    #[inline]
    pub fn to_scalar(self) -> Option<Value> {
        Some(match self.tag() {
            Tag::Null => Value::Null,
            Tag::Bool => Value::Bool(self.word != 0),
            Tag::Int => Value::Int(self.word as i64),
            Tag::Uint => Value::Uint(self.word),
            Tag::Double => Value::Double(f64::from_bits(self.word)),
            Tag::Timestamp => {
                Value::Timestamp(DateTime::from_timestamp(self.word as i64, self.at)?)
            }
            Tag::Duration => Value::Duration(self.word as i64),
            Tag::Type => Value::Type(Tag::from_number(self.word)),
            _ => return None,
        })
    }

    #[inline]
    pub fn to_bytes(self) -> [u8; 16] {
        (u128::from(self.head) | u128::from(self.at) << 32 | u128::from(self.word) << 64)
            .to_le_bytes()
    }

    #[inline]
    pub fn from_bytes(bytes: [u8; 16]) -> Self {
        let bits = u128::from_le_bytes(bytes);
        Self { head: bits as u32, at: (bits >> 32) as u32, word: (bits >> 64) as u64 }
    }
}
