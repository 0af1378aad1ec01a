//! The SHA-256 by which bundles and sources are stored and routed.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

/// A SHA-256. As text it is lower-case hex.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct ContentHash(pub [u8; 32]);

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("not a content hash; one has 64 hexadecimal digits")]
pub struct HashError;

impl ContentHash {
    pub fn of(bytes: &[u8]) -> Self {
        Self(Sha256::digest(bytes).into())
    }

    /// Where the object store keeps the bundle of this hash.
    pub fn bundle_key(&self) -> String {
        format!("modules/{self}.bundle")
    }

    /// Where the object store keeps the source of this hash.
    pub fn source_key(&self) -> String {
        format!("sources/{self}.json")
    }

    /// The hash that the object at `key` must have.
    pub fn from_key(key: &str) -> Option<Self> {
        let (_, name) = key.split_once('/')?;
        let hash: Self = name.split_once('.')?.0.parse().ok()?;
        (key == hash.bundle_key() || key == hash.source_key()).then_some(hash)
    }

    /// The first twelve digits, for people.
    pub fn short(&self) -> String {
        hex::encode(&self.0[..6])
    }
}

impl FromStr for ContentHash {
    type Err = HashError;

    fn from_str(text: &str) -> Result<Self, HashError> {
        let mut bytes = [0; 32];
        hex::decode_to_slice(text, &mut bytes).map_err(|_| HashError)?;
        Ok(Self(bytes))
    }
}

impl TryFrom<String> for ContentHash {
    type Error = HashError;

    fn try_from(text: String) -> Result<Self, HashError> {
        text.parse()
    }
}

impl From<ContentHash> for String {
    fn from(hash: ContentHash) -> Self {
        // Every answer carries one, and `hex::encode` grows its string a character at a time.
        let mut digits = vec![0; 2 * hash.0.len()];
        let _ = hex::encode_to_slice(hash.0, &mut digits);
        Self::from_utf8(digits).unwrap_or_default()
    }
}

impl fmt::Display for ContentHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&hex::encode(self.0))
    }
}

impl fmt::Debug for ContentHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
