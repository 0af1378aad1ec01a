//! The caller's context: read from JSON or from protobuf's wire format, checked against the schema,
//! and written straight into a module's memory with no tree in between.

mod decode;
mod gaps;
mod json;
mod misfit;
mod number;
mod plan;
mod plans;
mod reader;
mod redact;
mod wire;

use serde_json::Value as Json;
use writ_bundle::abi::{self, Cell, Frame, Heap};
use writ_bundle::{Attribute, Fields, MAX_CONTEXT_BYTES, Sensitive};

pub(crate) use decode::Halt;
pub(crate) use gaps::Gaps;
pub(crate) use plan::Plan;
pub(crate) use plans::Plans;

use crate::ContextError;
use decode::Decoder;
use json::JsonReader;
use wire::WireReader;

/// A context as it was sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input<'a> {
    /// The text of a JSON object.
    Json(&'a str),
    /// The wire bytes of a `google.protobuf.Struct`.
    Struct(&'a [u8]),
}

impl<'a> Input<'a> {
    pub fn as_bytes(self) -> &'a [u8] {
        match self {
            Self::Json(text) => text.as_bytes(),
            Self::Struct(bytes) => bytes,
        }
    }

    /// Appends the context to `out` in its own encoding, less the sensitive attributes, and gives
    /// the paths of those that it had. On an error it appends nothing.
    pub fn redact<'s>(
        self,
        sensitive: &'s Sensitive,
        out: &mut Vec<u8>,
    ) -> Result<Vec<&'s str>, ContextError> {
        let start = out.len();
        let withheld = match self {
            _ if sensitive.is_empty() => {
                out.extend_from_slice(self.as_bytes());
                Ok(Vec::new())
            }
            Self::Json(text) => redact::redact(JsonReader::new(text), sensitive, out),
            Self::Struct(bytes) => redact::redact(WireReader::new(bytes), sensitive, out),
        };
        withheld.inspect_err(|_| out.truncate(start))
    }
}

pub(crate) fn lay_out<'p>(
    plan: &'p Plan,
    input: Input<'_>,
    heap: &mut Heap<'_>,
    scratch: &mut Vec<Cell>,
) -> Result<Gaps<'p>, Halt> {
    if input.as_bytes().len() > MAX_CONTEXT_BYTES {
        return Err(ContextError::TooLarge.into());
    }
    let mut decoder = Decoder { heap, scratch, saw_misfit: false };
    let context = match input {
        Input::Json(text) => decoder.context(JsonReader::new(text), &plan.root),
        Input::Struct(bytes) => decoder.context(WireReader::new(bytes), &plan.root),
    }?;
    let saw_misfit = decoder.saw_misfit;
    heap.put(abi::CONTEXT_AT, context)?;
    Ok(if saw_misfit { Gaps::find(heap, &plan.root, context) } else { Gaps::default() })
}

/// Why a pod would not take `value` for this attribute. It is empty if the value fits.
pub fn misfits(name: &str, attribute: &Attribute, value: &Json) -> Vec<String> {
    let required = Attribute { default: None, optional: false, ..attribute.clone() };
    let fields = Fields::from([(name.to_owned(), required)]);
    let (plan, top) = (Plan::new(&fields), Frame::new(&fields, 0).end() as usize);
    let context = serde_json::json!({name: value}).to_string();
    let mut room = 1024;
    while room <= crate::MEMORY_BUDGET {
        let mut heap = Heap { bytes: &mut vec![0; top + room], top };
        match lay_out(&plan, Input::Json(&context), &mut heap, &mut Vec::new()) {
            Ok(gaps) => return gaps.diagnostics,
            Err(Halt::Context(error)) => return vec![format!("with this {name}, {error}")],
            Err(Halt::Full) => room *= 2,
        }
    }
    vec![format!("{name} is too large")]
}
