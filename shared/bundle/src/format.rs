//! A bundle as bytes: a magic word, a format number, and three sections that follow their lengths.

use serde::{Deserialize, Serialize};

use crate::{ContentHash, Manifest, abi};

const MAGIC: &[u8; 4] = b"WRIT";
const FORMAT: u32 = 1;

pub const MAX_BUNDLE_BYTES: usize = 64 << 20;

/// One action, compiled. It holds no clock, path or version, so a source always has the same hash.
#[derive(Clone, Debug, PartialEq)]
pub struct Bundle {
    pub manifest: Manifest,
    pub wasm: Vec<u8>,
    pub attestation: Attestation,
}

/// What the Wasm was made from, and by what.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Attestation {
    pub source_digest: ContentHash,
    /// The revision of the code generator.
    pub generator: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FormatError {
    #[error("not a bundle: {0}")]
    Malformed(String),
    #[error(
        "the bundle has {what} {found}, and this release knows only up to {known}; upgrade Writ"
    )]
    Newer { what: &'static str, found: u32, known: u32 },
}

impl Attestation {
    /// The manifest holds all of the source that an action depends on.
    pub fn of(manifest: &Manifest, generator: u32) -> Self {
        let Manifest { world, action, context, config, computed, .. } = manifest;
        let source_digest = ContentHash::of(&json(&(world, action, context, config, computed)));
        Self { source_digest, generator }
    }
}

impl Bundle {
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = [*MAGIC, FORMAT.to_le_bytes()].concat();
        for section in [&json(&self.manifest), &self.wasm, &json(&self.attestation)] {
            bytes.extend((section.len() as u32).to_le_bytes());
            bytes.extend(section);
        }
        bytes
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, FormatError> {
        let mut rest =
            bytes.strip_prefix(MAGIC).ok_or_else(|| malformed("it does not start with WRIT"))?;
        check_known("format", take_number(&mut rest)?, FORMAT)?;
        if bytes.len() > MAX_BUNDLE_BYTES {
            return Err(malformed(format!("it is over {} MiB", MAX_BUNDLE_BYTES >> 20)));
        }
        let manifest = take_section(&mut rest)?;
        let wasm = take_section(&mut rest)?.to_vec();
        let attestation = parse("attestation", take_section(&mut rest)?)?;
        if !rest.is_empty() {
            return Err(malformed("it goes on after its last section"));
        }
        Ok(Self { manifest: parse_manifest(manifest)?, wasm, attestation })
    }
}

/// The manifest of a newer ABI may have fields that are unknown here, so its number is read alone.
fn parse_manifest(bytes: &[u8]) -> Result<Manifest, FormatError> {
    #[derive(Deserialize)]
    struct Numbered {
        abi: u32,
    }
    check_known("ABI", parse::<Numbered>("manifest", bytes)?.abi, abi::VERSION)?;
    parse("manifest", bytes)
}

fn check_known(what: &'static str, found: u32, known: u32) -> Result<(), FormatError> {
    match found {
        0 => Err(malformed(format!("there is no {what} 0"))),
        _ if found > known => Err(FormatError::Newer { what, found, known }),
        _ => Ok(()),
    }
}

fn take_number(rest: &mut &[u8]) -> Result<u32, FormatError> {
    let (number, after) = rest.split_first_chunk().ok_or_else(|| malformed("it is cut short"))?;
    *rest = after;
    Ok(u32::from_le_bytes(*number))
}

fn take_section<'a>(rest: &mut &'a [u8]) -> Result<&'a [u8], FormatError> {
    let length = take_number(rest)? as usize;
    rest.split_off(..length).ok_or_else(|| malformed("it is cut short"))
}

fn parse<'a, T: Deserialize<'a>>(section: &str, bytes: &'a [u8]) -> Result<T, FormatError> {
    serde_json::from_slice(bytes).map_err(|error| {
        malformed(format!("its {section} cannot be read: {}", error.to_string().escape_debug()))
    })
}

/// These types have only string keys, so serialising them cannot fail.
fn json(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).unwrap_or_default()
}

fn malformed(cause: impl Into<String>) -> FormatError {
    FormatError::Malformed(cause.into())
}
