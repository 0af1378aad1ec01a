//! How much memory a module takes, while it loads and afterwards, and how much it may.

use std::collections::BTreeMap;

use serde_json::Value as Json;
use wasmparser::{FunctionBody, Operator, Parser, Payload};
use writ_bundle::{Attribute, Fields, Kind, Manifest, Rule, Sensitive, VerifiedBundle, Withheld};

use crate::LoadError;
use crate::pattern::Patterns;

/// A load that could need more is refused. One such load leaves a pod room to go on answering.
pub const MAX_PEAK_BYTES: usize = 320 << 20;
const MAX_LOADED_BYTES: usize = 192 << 20;

const PEAK_OF_ANY_LOAD: usize = 4 << 20;
/// For what is kept of each function until all are linked.
const PEAK_PER_CODE_BYTE: usize = 40;
const PEAK_PER_FUNCTION: usize = 8 << 10;
/// They are in the bundle, twice in the compiled image as it is linked, and twice in an instance
/// as it makes its heap.
const PEAK_COPIES_OF_CONSTANTS: usize = 5;

/// An upper estimate of the bytes that [`Sandbox::load`](crate::Sandbox::load) needs at its peak,
/// with the bundle itself. It compiles nothing.
pub fn load_peak(bundle: &VerifiedBundle) -> usize {
    // What is refused for its manifest alone needs no more than that.
    match manifest_size(bundle.manifest()) {
        size if size > MAX_PEAK_BYTES => size,
        _ => Peak::of(bundle.manifest(), bundle.wasm()).total,
    }
}

pub(crate) struct Peak {
    total: usize,
    /// Functions are compiled one at a time, and this is for the one that takes most.
    pub dearest_function: usize,
}

impl Peak {
    pub fn of(manifest: &Manifest, wasm: &[u8]) -> Self {
        let (mut code, mut functions, mut dearest_function, mut constants) = (0, 0, 0, 0);
        for payload in Parser::new(0).parse_all(wasm).map_while(Result::ok) {
            match payload {
                Payload::CodeSectionEntry(body) => {
                    (code, functions) = (code + body.as_bytes().len(), functions + 1);
                    dearest_function = dearest_function.max(to_compile(&body));
                }
                Payload::MemorySection(memories) => {
                    let sizes = memories.into_iter().map_while(Result::ok).map(|it| it.initial);
                    constants = sizes.max().unwrap_or(0).min(u32::MAX.into()) as usize;
                }
                _ => {}
            }
        }
        let total = PEAK_OF_ANY_LOAD
            + manifest_size(manifest)
            + Patterns::peak(&manifest.patterns)
            + PEAK_PER_CODE_BYTE * code
            + PEAK_PER_FUNCTION * functions
            + dearest_function
            + PEAK_COPIES_OF_CONSTANTS * constants.max(wasm.len() - code);
        Self { total, dearest_function }
    }

    pub fn check(&self) -> Result<(), LoadError> {
        check("loading it could take", self.total, MAX_PEAK_BYTES)
    }
}

/// The bytes that the engine takes to compile a function, from measuring long chains of each kind.
fn to_compile(body: &FunctionBody<'_>) -> usize {
    const PER_BRANCH: usize = 12 << 10;
    const PER_LOCAL_AND_BRANCH: usize = 32;
    let locals = body.get_locals_reader().into_iter().flatten().map_while(Result::ok);
    let locals: usize = locals.map(|(count, _)| count.min(u16::MAX.into()) as usize).sum();
    let per_branch = PER_BRANCH + PER_LOCAL_AND_BRANCH * locals;
    let operators = body.get_operators_reader().into_iter().flatten().map_while(Result::ok);
    let each = operators.map(|operator| match operator {
        Operator::If { .. }
        | Operator::BrIf { .. }
        | Operator::Loop { .. }
        | Operator::Br { .. } => per_branch,
        Operator::BrTable { targets } => per_branch.saturating_mul(1 + targets.len() as usize),
        Operator::I64DivS | Operator::I64DivU | Operator::I64RemS | Operator::I64RemU => 8 << 10,
        Operator::Call { .. } => 5 << 10,
        Operator::I32Load { .. }
        | Operator::I32Load8U { .. }
        | Operator::I64Load { .. }
        | Operator::F64Load { .. } => 8 << 10,
        // Each result is checked for NaN.
        Operator::F64Add | Operator::F64Sub | Operator::F64Mul | Operator::F64Div => 4 << 10,
        Operator::LocalGet { .. } | Operator::LocalSet { .. } | Operator::LocalTee { .. } => 100,
        _ => 600,
    });
    each.fold(0, usize::saturating_add).min(usize::MAX / 2)
}

pub(crate) fn check_loaded(size: usize) -> Result<(), LoadError> {
    check("once loaded it takes", size, MAX_LOADED_BYTES)
}

fn check(what: &str, bytes: usize, limit: usize) -> Result<(), LoadError> {
    if bytes <= limit {
        return Ok(());
    }
    let (size, limit) = (bytes.div_ceil(1 << 20), limit >> 20);
    Err(LoadError::refused(format!("{what} {size} MiB of memory, and the limit is {limit} MiB")))
}

/// With the plan that is made from its schema.
pub(crate) fn manifest_size(manifest: &Manifest) -> usize {
    let Manifest { action, context, config, computed, sensitive, sensitive_outputs, .. } = manifest;
    text(&action.description)
        + list(&action.rules, rule)
        + fields(context, 0)
        + map(config, json)
        + map(computed, text)
        + withheld(sensitive)
        + map(sensitive_outputs, |names| {
            tree::<()>(names.len()) + names.iter().map(text).sum::<usize>()
        })
        + tree::<()>(manifest.patterns.len())
        + manifest.patterns.iter().map(text).sum::<usize>()
        + list(&manifest.sites, text)
}

/// An allocator rounds a size up to its next class.
fn block(bytes: usize) -> usize {
    (bytes + bytes / 4).next_multiple_of(16)
}

fn text(text: &impl AsRef<str>) -> usize {
    block(text.as_ref().len())
}

/// By its length and not its capacity, so that the compiler and a pod come to the same figure. A
/// list that is read from JSON doubles as it grows.
fn list<T>(items: &[T], each: impl Fn(&T) -> usize) -> usize {
    let capacity = if items.is_empty() { 0 } else { items.len().next_power_of_two().max(4) };
    capacity * size_of::<T>() + items.iter().map(each).sum::<usize>()
}

/// A B-tree's node has room for 11 entries, and after the first may hold as few as 5.
fn tree<V>(entries: usize) -> usize {
    let nodes = if entries > 11 { 1 + entries / 5 } else { entries.min(1) };
    nodes * block(32 + 11 * (size_of::<String>() + size_of::<V>()))
}

fn map<V>(entries: &BTreeMap<String, V>, each: impl Fn(&V) -> usize) -> usize {
    let held = entries.iter().map(|(key, value)| text(key) + each(value));
    tree::<V>(entries.len()) + held.sum::<usize>()
}

fn json(value: &Json) -> usize {
    match value {
        Json::String(string) => text(string),
        Json::Array(items) => list(items, json),
        Json::Object(entries) => {
            let held = entries.iter().map(|(key, value)| text(key) + json(value));
            tree::<Json>(entries.len()) + held.sum::<usize>()
        }
        _ => 0,
    }
}

fn rule(rule: &Rule) -> usize {
    let texts: usize = [&rule.id, &rule.when, &rule.reason].into_iter().map(text).sum();
    texts + list(&rule.allow, text) + list(&rule.forbid, text) + map(&rule.outputs, text)
}

/// As if no two paths had a part in common.
fn withheld(sensitive: &Sensitive) -> usize {
    let path = |path: &String| {
        let (part, parents) = (2 * text(path) + tree::<Withheld>(1) / 5, path.matches('.').count());
        part + parents * (part + tree::<Withheld>(1))
    };
    tree::<Withheld>(1) + sensitive.paths().iter().map(path).sum::<usize>()
}

/// The plan has each field's name twice, its whole path, and its default and `enum` again.
fn fields(all: &Fields, parent_path: usize) -> usize {
    const PLANNED_FIELD_BYTES: usize = 320;
    let field = |(name, attribute): (&String, &Attribute)| {
        let path = parent_path + name.len() + 1;
        let values = attribute.default.as_ref().map_or(0, json) + list(&attribute.one_of, json);
        let own = PLANNED_FIELD_BYTES + 3 * text(name) + block(path) + 3 * values;
        own + text(&attribute.description) + kind(&attribute.kind, path)
    };
    tree::<Attribute>(all.len()) + all.iter().map(field).sum::<usize>()
}

fn kind(of: &Kind, path: usize) -> usize {
    match of {
        Kind::Object(inner) => fields(inner, path),
        Kind::List(item) | Kind::Map(item) => 2 * block(size_of::<Attribute>()) + kind(item, path),
        _ => 0,
    }
}
