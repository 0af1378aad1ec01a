//! How values compare.

use std::cmp::Ordering;

use super::Value;

impl Value {
    /// `None` if the two have no order: one is NaN, or their types do not compare.
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Bool(a), Self::Bool(b)) => Some(a.cmp(b)),
            (Self::Int(a), Self::Int(b)) | (Self::Duration(a), Self::Duration(b)) => Some(a.cmp(b)),
            (Self::Uint(a), Self::Uint(b)) => Some(a.cmp(b)),
            (Self::Double(a), Self::Double(b)) => a.partial_cmp(b),
            (Self::Int(a), Self::Uint(b)) => Some(i128::from(*a).cmp(&i128::from(*b))),
            // Where the integer rounds to the double, the two are compared again as integers.
            (Self::Int(a), Self::Double(b)) => {
                Some((*a as f64).partial_cmp(b)?.then(a.cmp(&(*b as i64))))
            }
            (Self::Uint(a), Self::Double(b)) => {
                Some((*a as f64).partial_cmp(b)?.then(a.cmp(&(*b as u64))))
            }
            (Self::Uint(_) | Self::Double(_), Self::Int(_)) | (Self::Double(_), Self::Uint(_)) => {
                other.compare(self).map(Ordering::reverse)
            }
            (Self::String(a), Self::String(b)) => Some(a.cmp(b)),
            (Self::Bytes(a), Self::Bytes(b)) => Some(a.cmp(b)),
            (Self::Timestamp(a), Self::Timestamp(b)) => Some(a.cmp(b)),
            _ => None,
        }
    }

    /// The order of a map's keys: bools, then numbers by value, then strings by their bytes.
    /// Anything else, NaN too, is level with no key.
    pub fn key_order(&self, other: &Self) -> Ordering {
        let class = |value: &Self| match value {
            Self::Bool(_) => 0,
            Self::Int(_) | Self::Uint(_) => 1,
            Self::Double(number) if !number.is_nan() => 1,
            Self::String(_) => 2,
            _ => 3,
        };
        self.compare(other).unwrap_or_else(|| class(self).cmp(&class(other)))
    }

    pub fn can_be_key(&self) -> bool {
        matches!(self, Self::Bool(_) | Self::Int(_) | Self::Uint(_) | Self::String(_))
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Null, Self::Null) => true,
            (Self::Type(a), Self::Type(b)) => a == b,
            (Self::List(a), Self::List(b)) => a[..] == b[..],
            (Self::Map(a), Self::Map(b)) => a[..] == b[..],
            _ => self.compare(other) == Some(Ordering::Equal),
        }
    }
}
