//! The limits on all of a world's bundles together. Each action gets its own copy of what it uses,
//! so they can be far larger than the source.

use std::io;

use serde_json::Value as Json;
use writ_bundle::{Attribute, Fields};

use crate::emit::EmittedAction;

const MAX_MEMORY_BYTES: usize = 512 << 20;
/// Each byte of it has to be compiled to native code for the gates.
const MAX_CODE_BYTES: usize = 32 << 20;

/// The first node of a `BTreeMap`, which has room for eleven entries.
const MAP_BYTES: usize = 640;
/// A string's own allocation, or an entry's key.
const TEXT_BYTES: usize = 32;
/// What even an action with no rules holds.
const ACTION_BYTES: usize = 4096;

#[derive(Default)]
pub(super) struct Room {
    memory: usize,
    code: usize,
}

impl Room {
    /// The error is a message and its help.
    pub fn take(&mut self, action: &EmittedAction) -> Result<(), (String, &'static str)> {
        self.memory += memory_of(action);
        self.code += action.code_bytes;
        if self.memory > MAX_MEMORY_BYTES {
            let limit = MAX_MEMORY_BYTES >> 20;
            let help = "each action has its own copy of the `config` entries and attributes that \
                        it uses; use a large list in fewer actions, or split the world";
            Err((format!("take more than {limit} MiB of memory to build"), help))
        } else if self.code > MAX_CODE_BYTES {
            let help = "each action has its own copy of the `computed` that it uses; move long \
                        chains of comparisons to lists in `config`, or split the world";
            Err((format!("have more than {} MiB of code", MAX_CODE_BYTES >> 20), help))
        } else {
            Ok(())
        }
    }
}

/// A build holds each bundle both in its parts and encoded. The figures are fixed, and not those of
/// this machine, so that a world that builds in one place builds in all.
fn memory_of(action: &EmittedAction) -> usize {
    let manifest = &action.bundle.manifest;
    let mut encoded = Counter(0);
    // Neither a manifest nor the counter can fail.
    let _ = serde_json::to_writer(&mut encoded, manifest);
    let texts = manifest.computed.len() * 2 + manifest.patterns.len() + manifest.sites.len();
    let values: usize = manifest.config.values().map(of_json).sum();
    let parts = values + of_fields(&manifest.context) + texts * TEXT_BYTES;
    ACTION_BYTES + parts + 2 * (encoded.0 + action.bundle.wasm.len())
}

/// Without its text, which the encoded manifest accounts for.
fn of_json(value: &Json) -> usize {
    32 + match value {
        Json::String(_) => TEXT_BYTES / 2,
        Json::Array(items) => items.iter().map(of_json).sum(),
        Json::Object(entries) => {
            MAP_BYTES + entries.values().map(|it| TEXT_BYTES + of_json(it)).sum::<usize>()
        }
        _ => 0,
    }
}

fn of_fields(fields: &Fields) -> usize {
    let of_attribute = |attribute: &Attribute| {
        let values: usize = attribute.one_of.iter().chain(&attribute.default).map(of_json).sum();
        MAP_BYTES / 2 + values + attribute.kind.fields().map_or(0, of_fields)
    };
    3 * MAP_BYTES + fields.values().map(of_attribute).sum::<usize>()
}

struct Counter(usize);

impl io::Write for Counter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 += bytes.len();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
