//! The names of chains and decisions. A decision's id says where its record is, so the log needs
//! no index of decisions.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

const CHAIN_DIGITS: usize = 16;
const BATCH_DIGITS: usize = 10;
const SLOT_DIGITS: usize = 6;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum IdError {
    #[error("not the id of a chain; one has 16 hexadecimal digits")]
    Chain,
    #[error(
        "not a decision id; one looks like 5f0c9a1e7b3d2c48-000000002a-000003, and `writ audit \
         list` shows them"
    )]
    Decision,
}

/// One run of one pod.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct ChainId(pub u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct DecisionId {
    pub chain: ChainId,
    pub batch: u64,
    /// Tells the records of one batch apart.
    pub slot: u32,
}

impl DecisionId {
    /// As `to_string`, but with one allocation and no formatter: every answer carries one.
    pub fn to_text(self) -> String {
        let mut text = String::with_capacity(CHAIN_DIGITS + BATCH_DIGITS + SLOT_DIGITS + 2);
        push_hex(&mut text, self.chain.0, CHAIN_DIGITS);
        text.push('-');
        push_hex(&mut text, self.batch, BATCH_DIGITS);
        text.push('-');
        push_hex(&mut text, self.slot.into(), SLOT_DIGITS);
        text
    }
}

fn push_hex(text: &mut String, number: u64, digits: usize) {
    for place in (0..digits).rev() {
        text.push(b"0123456789abcdef"[(number >> (place * 4)) as usize & 0xf].into());
    }
}

fn parse_hex(text: &str, digits: usize) -> Option<u64> {
    let well_formed = text.len() == digits && text.bytes().all(|byte| byte.is_ascii_hexdigit());
    u64::from_str_radix(text, 16).ok().filter(|_| well_formed)
}

impl FromStr for ChainId {
    type Err = IdError;

    fn from_str(text: &str) -> Result<Self, IdError> {
        parse_hex(text, CHAIN_DIGITS).map(Self).ok_or(IdError::Chain)
    }
}

impl FromStr for DecisionId {
    type Err = IdError;

    fn from_str(text: &str) -> Result<Self, IdError> {
        let parse = || {
            let (chain, rest) = text.trim().split_once('-')?;
            let (batch, slot) = rest.split_once('-')?;
            Some(Self {
                chain: chain.parse().ok()?,
                batch: parse_hex(batch, BATCH_DIGITS)?,
                slot: parse_hex(slot, SLOT_DIGITS)?.try_into().ok()?,
            })
        };
        parse().ok_or(IdError::Decision)
    }
}

impl fmt::Display for ChainId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:0CHAIN_DIGITS$x}", self.0)
    }
}

impl fmt::Display for DecisionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.to_text())
    }
}

macro_rules! stored_as_text {
    ($($id:ty),*) => {$(
        impl TryFrom<String> for $id {
            type Error = IdError;

            fn try_from(text: String) -> Result<Self, IdError> {
                text.parse()
            }
        }

        impl From<$id> for String {
            fn from(id: $id) -> Self {
                id.to_string()
            }
        }
    )*};
}
stored_as_text!(ChainId, DecisionId);
