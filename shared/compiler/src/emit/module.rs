//! What the functions of one module share, and the module's assembly from them.

use std::collections::{BTreeSet, HashMap};

use wasm_encoder::{
    CodeSection, ConstExpr, DataSection, EntityType, ExportKind, ExportSection, Function as Code,
    FunctionSection, ImportSection, MemorySection, MemoryType, Module, TypeSection, ValType,
};
use writ_bundle::Manifest;
use writ_bundle::abi::{self, Frame, Function, Service};

use super::constants::Constants;
use super::layout::{self, Location};
use crate::check::{AttributeId, Expr, Scope, Site, Uses};

/// Whom a call is to. Indexes are given out at the end, when it is known what is imported.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Callee {
    Service(Service),
    Function(Function),
    /// One of the module's own, by the order in which they were defined.
    Own(u32),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Signature(pub &'static [ValType], pub &'static [ValType]);

pub struct Definition {
    pub signature: Signature,
    pub locals: Vec<ValType>,
    pub code: Vec<u8>,
    /// Each call, with the place in `code` where it belongs.
    pub calls: Vec<(usize, Callee)>,
}

pub struct Unit<'a> {
    pub manifest: &'a Manifest,
    pub frame: Frame,
    pub locations: HashMap<AttributeId, Location>,
    /// Each `computed` that is used, with its index in the scope. Its place here is the number of
    /// its slot and of its function.
    pub computed: Vec<(usize, &'a Expr)>,
    pub constants: Constants,
    sites: HashMap<Site, usize>,
    definitions: Vec<Definition>,
}

impl<'a> Unit<'a> {
    pub fn new(scope: &'a Scope, manifest: &'a Manifest, uses: &Uses) -> Self {
        let frame = Frame::new(&manifest.context, manifest.computed.len());
        let expr = |index: &usize| Some((*index, &scope.computed[*index].checked.as_ref()?.expr));
        Self {
            manifest,
            frame,
            locations: layout::locate(&scope.attributes, &manifest.context),
            computed: uses.computed.keys().filter_map(expr).collect(),
            constants: Constants::starting_at(frame.end()),
            sites: HashMap::new(),
            definitions: Vec::new(),
        }
    }

    pub fn site_number(&mut self, site: &Site) -> usize {
        let next = self.sites.len();
        *self.sites.entry(site.clone()).or_insert(next)
    }

    pub fn code_bytes(&self) -> usize {
        self.definitions.iter().map(|it| it.code.len() + 2 * it.calls.len()).sum()
    }

    pub fn define(&mut self, definition: Definition) -> Callee {
        self.definitions.push(definition);
        Callee::Own(self.definitions.len() as u32 - 1)
    }

    /// The Wasm, whose entry is the last function defined, and the text of each site.
    pub fn finish(self) -> (Vec<u8>, Vec<String>) {
        let called = self.definitions.iter().flat_map(|definition| &definition.calls);
        let called: BTreeSet<_> = called.map(|(_, callee)| *callee).collect();
        let imported: Vec<_> = called.into_iter().filter_map(Import::of).collect();
        let mut signatures = Signatures::default();

        let mut imports = ImportSection::new();
        for import in &imported {
            let ty = EntityType::Function(signatures.index(import.signature));
            imports.import(abi::IMPORTS, import.name, ty);
        }
        let (mut functions, mut code) = (FunctionSection::new(), CodeSection::new());
        for definition in &self.definitions {
            functions.function(signatures.index(definition.signature));
            code.function(&link(definition, &imported));
        }
        let mut exports = ExportSection::new();
        exports.export(abi::MEMORY, ExportKind::Memory, 0);
        exports.export(abi::DECIDE, ExportKind::Func, imports.len() + functions.len() - 1);
        let (memories, data) = self.memory();

        let mut module = Module::new();
        module.section(&signatures.section).section(&imports).section(&functions);
        module.section(&memories).section(&exports).section(&code).section(&data);
        let mut sites = vec![String::new(); self.sites.len()];
        self.sites.iter().for_each(|(site, number)| sites[*number] = site.to_string());
        (module.finish(), sites)
    }

    fn memory(&self) -> (MemorySection, DataSection) {
        let (start, bytes) = self.constants.segment();
        let (mut memories, mut data) = (MemorySection::new(), DataSection::new());
        memories.memory(MemoryType {
            minimum: (start + bytes.len()) as u64,
            maximum: None,
            memory64: false,
            shared: false,
            page_size_log2: Some(0),
        });
        data.active(0, &ConstExpr::i32_const(start as i32), bytes.iter().copied());
        (memories, data)
    }
}

struct Import {
    callee: Callee,
    name: &'static str,
    signature: Signature,
}

impl Import {
    fn of(callee: Callee) -> Option<Self> {
        use ValType::{I32, I64};
        let (name, signature) = match callee {
            Callee::Own(_) => return None,
            Callee::Function(function) => {
                (function.name(), Signature(&[I32; Function::ARITY], &[I32]))
            }
            Callee::Service(service @ Service::Scalar) => {
                (service.name(), Signature(&[I32, I64], &[I32]))
            }
            Callee::Service(service @ Service::NewList) => {
                (service.name(), Signature(&[I32], &[I32]))
            }
            Callee::Service(service) => (service.name(), Signature(&[I32, I32], &[])),
        };
        Some(Self { callee, name, signature })
    }
}

#[derive(Default)]
struct Signatures {
    listed: Vec<Signature>,
    section: TypeSection,
}

impl Signatures {
    fn index(&mut self, signature: Signature) -> u32 {
        let known = self.listed.iter().position(|other| *other == signature);
        known.unwrap_or_else(|| {
            self.listed.push(signature);
            self.section.ty().function(signature.0.iter().copied(), signature.1.iter().copied());
            self.listed.len() - 1
        }) as u32
    }
}

/// Puts the calls into a function's code. `imported` is in the order of its callees.
fn link(definition: &Definition, imported: &[Import]) -> Code {
    let mut code = Code::new_with_locals_types(definition.locals.iter().copied());
    let mut copied = 0;
    for &(at, callee) in &definition.calls {
        let before = imported.partition_point(|import| import.callee < callee) as u32;
        let index = if let Callee::Own(index) = callee { before + index } else { before };
        code.raw(definition.code[copied..at].iter().copied()).instructions().call(index);
        copied = at;
    }
    code.raw(definition.code[copied..].iter().copied()).instructions().end();
    code
}
