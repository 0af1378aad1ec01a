//! An operator's Ed25519 signature over everything that a version may run.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use serde::{Deserialize, Serialize};

use crate::{ContentHash, Version, WorldId};

/// Opens the signed text. A new layout takes a new tag, and old tags go on verifying.
const FORMAT: &str = "writ-approval-v1";
const PUBLIC_PREFIX: &str = "ed25519:";
const SECRET_PREFIX: &str = "writ-approver-secret-v1:";

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum KeyError {
    #[error(
        "not a public key; one is \"ed25519:\" and 64 hexadecimal digits, as `writ approver \
         keygen` prints it"
    )]
    NotPublic,
    #[error("that is a secret key; for its public half, run: writ approver show FILE")]
    Secret,
    #[error("not an approver key; make one with: writ approver keygen FILE")]
    NotSecret,
    #[error("no public key is given; `writ approver keygen FILE` prints one")]
    NoneTrusted,
}

/// What an approval vouches for.
#[derive(Clone, Copy, Debug)]
pub struct Statement<'a> {
    pub world: &'a WorldId,
    pub version: Version,
    pub actions: &'a BTreeMap<String, ContentHash>,
}

impl Statement<'_> {
    /// The signed text. Each action's name follows its length, so that no name, valid or not, can
    /// pass for two lines.
    pub fn text(&self, signer: &PublicKey) -> String {
        let Self { world, version, actions } = self;
        let actions: String = actions
            .iter()
            .map(|(name, hash)| format!("action {} {name} {hash}\n", name.len()))
            .collect();
        format!("{FORMAT}\nworld {world}\nversion {version}\n{actions}signer {signer}\n")
    }
}

/// A signature as it is stored and sent. It means nothing until [`TrustedKeys`] accepts it, so its
/// fields are plain text that may hold anything.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Approval {
    pub format: String,
    pub signer: String,
    pub signature: String,
}

impl Approval {
    /// Whether this release knows the layout of the signed text.
    pub fn has_known_format(&self) -> bool {
        self.format == FORMAT
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PublicKey(VerifyingKey);

impl PublicKey {
    fn has_signed(&self, statement: &Statement<'_>, approval: &Approval) -> bool {
        let mut signature = [0; Signature::BYTE_SIZE];
        approval.has_known_format()
            && approval.signer == self.to_string()
            && hex::decode_to_slice(&approval.signature, &mut signature).is_ok()
            && self
                .0
                .verify_strict(statement.text(self).as_bytes(), &Signature::from_bytes(&signature))
                .is_ok()
    }
}

impl FromStr for PublicKey {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        let bytes = key_bytes(text, PUBLIC_PREFIX).ok_or(KeyError::NotPublic)?;
        VerifyingKey::from_bytes(&bytes).map(Self).map_err(|_| KeyError::NotPublic)
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{PUBLIC_PREFIX}{}", hex::encode(self.0.as_bytes()))
    }
}

fn key_bytes(text: &str, prefix: &str) -> Option<[u8; 32]> {
    let digits = text.trim_start_matches('\u{feff}').trim().strip_prefix(prefix)?;
    let mut bytes = [0; 32];
    hex::decode_to_slice(digits, &mut bytes).ok().map(|()| bytes)
}

/// An operator's signing key.
#[derive(Clone)]
pub struct ApproverKey(SigningKey);

impl ApproverKey {
    pub fn generate() -> Self {
        Self(SigningKey::from_bytes(&rand::random()))
    }

    /// The contents of a key file.
    pub fn expose_secret(&self) -> String {
        format!("{SECRET_PREFIX}{}\n", hex::encode(self.0.to_bytes()))
    }

    pub fn public_key(&self) -> PublicKey {
        PublicKey(self.0.verifying_key())
    }

    pub fn sign(&self, statement: &Statement<'_>) -> Approval {
        let signer = self.public_key();
        let signature = self.0.sign(statement.text(&signer).as_bytes());
        Approval {
            format: FORMAT.to_owned(),
            signer: signer.to_string(),
            signature: hex::encode(signature.to_bytes()),
        }
    }
}

impl FromStr for ApproverKey {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        let bytes = key_bytes(text, SECRET_PREFIX).ok_or(KeyError::NotSecret)?;
        Ok(Self(SigningKey::from_bytes(&bytes)))
    }
}

impl fmt::Debug for ApproverKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ApproverKey({})", self.public_key())
    }
}

/// The signers whose approvals count. As text, public keys separated by commas.
#[derive(Clone, Debug)]
pub struct TrustedKeys(Vec<PublicKey>);

impl TrustedKeys {
    /// The first trusted key that has signed exactly this statement.
    pub fn signer_of(
        &self,
        statement: &Statement<'_>,
        approvals: &[Approval],
    ) -> Option<PublicKey> {
        let has_signed = |key: &&PublicKey| approvals.iter().any(|a| key.has_signed(statement, a));
        self.0.iter().find(has_signed).copied()
    }

    /// As an approval names its signer.
    pub fn signers(&self) -> Vec<String> {
        self.0.iter().map(PublicKey::to_string).collect()
    }
}

impl From<PublicKey> for TrustedKeys {
    fn from(key: PublicKey) -> Self {
        Self(vec![key])
    }
}

impl FromStr for TrustedKeys {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        if text.contains(SECRET_PREFIX) {
            return Err(KeyError::Secret);
        }
        let listed = text.split([',', '\n']).filter(|key| !key.trim().is_empty());
        let keys: Vec<PublicKey> = listed.map(str::parse).collect::<Result<_, _>>()?;
        if keys.is_empty() { Err(KeyError::NoneTrusted) } else { Ok(Self(keys)) }
    }
}
