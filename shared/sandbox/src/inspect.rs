//! The checks on load. A module that passes has no way to keep anything from one call to the next:
//! no global, no table, and no instruction that writes to memory or resizes it.

use wasmparser::{FunctionBody, MemoryType, Operator, Parser, Payload, TypeRef};
use writ_bundle::abi::{self, Frame, Function, Service};

use crate::LoadError;

const MAX_CODE_BYTES: u32 = 32 << 20;
const MAX_FUNCTION_BYTES: usize = 4 << 20;
const MAX_CONSTANT_BYTES: u64 = 48 << 20;

pub(crate) fn check(wasm: &[u8], frame: Frame) -> Result<(), LoadError> {
    for payload in Parser::new(0).parse_all(wasm) {
        match payload.map_err(LoadError::refused)? {
            Payload::ImportSection(imports) => {
                for import in imports.into_imports() {
                    check_import(&import.map_err(LoadError::refused)?)?;
                }
            }
            Payload::MemorySection(memories) => {
                for memory in memories {
                    check_memory(memory.map_err(LoadError::refused)?, frame)?;
                }
            }
            Payload::CodeSectionStart { size, .. } if size > MAX_CODE_BYTES => {
                return refuse(format!("its code is over {} MiB", MAX_CODE_BYTES >> 20));
            }
            Payload::CodeSectionEntry(body) => check_function(&body)?,
            Payload::StartSection { .. } => return refuse("it has a start function"),
            Payload::GlobalSection(_) => return refuse("it has a global"),
            Payload::TableSection(_) | Payload::ElementSection(_) => {
                return refuse("it has a table");
            }
            _ => {}
        }
    }
    Ok(())
}

fn check_import(import: &wasmparser::Import<'_>) -> Result<(), LoadError> {
    let functions = Function::ALL.iter().map(|function| function.name());
    let mut listed = functions.chain(Service::ALL.map(Service::name));
    let is_function = matches!(import.ty, TypeRef::Func(_));
    if is_function && import.module == abi::IMPORTS && listed.any(|name| name == import.name) {
        return Ok(());
    }
    refuse(format!("it imports {:.64}.{:.64}, which is not in the ABI", import.module, import.name))
}

fn check_memory(memory: MemoryType, frame: Frame) -> Result<(), LoadError> {
    if memory.page_size_log2 != Some(0) || memory.maximum.is_some() {
        refuse("its memory must have pages of one byte, and no maximum")
    } else if memory.initial > MAX_CONSTANT_BYTES {
        refuse(format!("its memory starts at over {} MiB", MAX_CONSTANT_BYTES >> 20))
    } else if memory.initial < frame.end().into() {
        refuse("its memory has no room for the context")
    } else {
        Ok(())
    }
}

fn check_function(body: &FunctionBody<'_>) -> Result<(), LoadError> {
    if body.as_bytes().len() > MAX_FUNCTION_BYTES {
        return refuse(format!("one of its functions is over {} MiB", MAX_FUNCTION_BYTES >> 20));
    }
    for operator in body.get_operators_reader().map_err(LoadError::refused)? {
        match operator.map_err(LoadError::refused)? {
            Operator::I32Store { .. }
            | Operator::I32Store8 { .. }
            | Operator::I32Store16 { .. }
            | Operator::I64Store { .. }
            | Operator::I64Store8 { .. }
            | Operator::I64Store16 { .. }
            | Operator::I64Store32 { .. }
            | Operator::F32Store { .. }
            | Operator::F64Store { .. } => return refuse("it writes to its memory"),
            Operator::MemoryGrow { .. } | Operator::MemorySize { .. } => {
                return refuse("it grows or measures its memory");
            }
            _ => {}
        }
    }
    Ok(())
}

fn refuse(cause: impl std::fmt::Display) -> Result<(), LoadError> {
    Err(LoadError::refused(cause))
}
