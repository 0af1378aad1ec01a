//! How worlds and their versions are named and numbered.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

const MAX_NAME_BYTES: usize = 128;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NameError {
    #[error(
        "{what} {shown:?} is not a valid name; use 1 to 128 letters, digits, '.', '_' and '-', \
         starting with a letter or digit"
    )]
    Invalid { what: &'static str, shown: String },
    #[error("{0:?} does not name a world; write it as org/domain")]
    NotAWorld(String),
    #[error("{0:?} is not a version; versions count 1, 2, 3")]
    NotAVersion(String),
}

/// Checks an org, a domain, an action or a rule id. `what` says which, for the message.
pub fn check_name(what: &'static str, name: &str) -> Result<(), NameError> {
    let valid = name.len() <= MAX_NAME_BYTES
        && name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.bytes().all(|b| b.is_ascii_alphanumeric() || matches!(b, b'.' | b'_' | b'-'));
    if valid { Ok(()) } else { Err(NameError::Invalid { what, shown: shortened(name) }) }
}

/// A message repeats no more of a bad name than helps to find it.
fn shortened(text: &str) -> String {
    match text.char_indices().nth(MAX_NAME_BYTES + 2) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// An org and a domain, both valid names. In JSON it is the two fields `org` and `domain`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "UncheckedWorldId")]
pub struct WorldId {
    org: String,
    domain: String,
}

#[derive(Deserialize)]
struct UncheckedWorldId {
    org: String,
    domain: String,
}

impl WorldId {
    pub fn new(org: impl Into<String>, domain: impl Into<String>) -> Result<Self, NameError> {
        let (org, domain) = (org.into(), domain.into());
        check_name("org", &org)?;
        check_name("domain", &domain)?;
        Ok(Self { org, domain })
    }

    pub fn org(&self) -> &str {
        &self.org
    }

    pub fn domain(&self) -> &str {
        &self.domain
    }
}

impl TryFrom<UncheckedWorldId> for WorldId {
    type Error = NameError;

    fn try_from(unchecked: UncheckedWorldId) -> Result<Self, NameError> {
        Self::new(unchecked.org, unchecked.domain)
    }
}

impl FromStr for WorldId {
    type Err = NameError;

    fn from_str(text: &str) -> Result<Self, NameError> {
        let (org, domain) =
            text.split_once('/').ok_or_else(|| NameError::NotAWorld(shortened(text)))?;
        Self::new(org, domain)
    }
}

impl fmt::Display for WorldId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.org, self.domain)
    }
}

macro_rules! counter {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(
            Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
        )]
        #[serde(transparent)]
        pub struct $name(pub u64);

        impl $name {
            /// As a `bigint`. A number too large for one becomes one that is never given out.
            pub fn to_sql(self) -> i64 {
                i64::try_from(self.0).unwrap_or(i64::MAX)
            }

            pub fn from_sql(number: i64) -> Self {
                Self(u64::try_from(number).unwrap_or(0))
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

counter! {
    /// A world's versions count 1, 2, 3.
    Version
}

counter! {
    /// Counts the moves of a world's active pointer, rollbacks included.
    Activation
}

impl FromStr for Version {
    type Err = NameError;

    fn from_str(text: &str) -> Result<Self, NameError> {
        match text.parse() {
            Ok(number) if number > 0 => Ok(Self(number)),
            _ => Err(NameError::NotAVersion(shortened(text))),
        }
    }
}
