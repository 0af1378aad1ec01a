//! The value of `--context`: JSON, `@file`, or `-` for standard input.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use writ_bundle::{Fields, MAX_CONTEXT_BYTES};
use writ_compiler::read_context;

use crate::Failure;

/// UTF-32 takes four bytes for what is one in the request, and four for its byte-order mark.
const MAX_SAVED_BYTES: usize = 4 * MAX_CONTEXT_BYTES + 4;

/// The context as a JSON object, for a command that does not have the world's schema.
pub fn context_argument(argument: &str) -> Result<String, Failure> {
    declared_context(argument, &Fields::new())
}

pub(super) fn declared_context(argument: &str, declared: &Fields) -> Result<String, Failure> {
    let (name, bytes) = match argument.strip_prefix('@') {
        Some(path) => (path, File::open(path).and_then(read_bounded)),
        None if argument == "-" => ("standard input", read_bounded(io::stdin())),
        None if !argument.contains('{') && Path::new(argument).is_file() => {
            return Err(Failure::usage(format!(
                "to read the context from a file, write @{argument}"
            )));
        }
        None => ("--context", Ok(argument.as_bytes().to_vec())),
    };
    let bytes = bytes.map_err(|error| {
        Failure::new("context", format!("cannot read the context from {name}: {error}"))
    })?;
    // The source line is not shown, since it may hold a sensitive value.
    read_context(name, &bytes, declared)
        .map_err(|faults| Failure::new("context", &faults).with("diagnostics", faults))
}

fn read_bounded(source: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if source.take(MAX_SAVED_BYTES as u64 + 1).read_to_end(&mut bytes)? > MAX_SAVED_BYTES {
        return Err(io::Error::other("it is larger than 1 MiB, the limit for a context"));
    }
    Ok(bytes)
}
