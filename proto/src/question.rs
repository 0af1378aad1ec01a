//! A `DecideRequest` read in place. The generated decoder would build the context's tree, which
//! the sandbox and the log have no use for: they take its bytes as they came.

use std::borrow::Cow;

use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use writ_sandbox::Input;

/// What a caller asks, over either protocol.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Question<'a> {
    pub org: &'a str,
    pub domain: &'a str,
    pub action: &'a str,
    pub context: Context<'a>,
    /// 0 is the active one.
    pub version: u64,
    pub min_activation: u64,
    pub request_id: &'a str,
    pub explain: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Context<'a> {
    /// The wire bytes of a `google.protobuf.Struct`.
    Struct(Cow<'a, [u8]>),
    Json(&'a str),
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum WireError {
    #[error("the message is not valid protobuf")]
    Malformed,
    #[error("{0} has another type than decision.proto gives it")]
    WrongType(&'static str),
    #[error("{0} is not valid UTF-8")]
    NotUtf8(&'static str),
}

impl From<prost::DecodeError> for WireError {
    fn from(_: prost::DecodeError) -> Self {
        Self::Malformed
    }
}

impl Default for Context<'_> {
    fn default() -> Self {
        Self::Struct(Cow::Borrowed(&[]))
    }
}

impl<'a> Context<'a> {
    pub fn input(&self) -> Input<'_> {
        match self {
            Self::Struct(wire) => Input::Struct(wire),
            Self::Json(text) => Input::Json(text),
        }
    }

    pub fn size(&self) -> usize {
        match self {
            Self::Struct(wire) => wire.len(),
            Self::Json(text) => text.len(),
        }
    }

    /// Protobuf merges a message that occurs twice, which is the same as joining its bytes.
    fn merge_struct(&mut self, wire: &'a [u8]) {
        match self {
            Self::Struct(earlier) if !earlier.is_empty() => {
                earlier.to_mut().extend_from_slice(wire)
            }
            _ => *self = Self::Struct(Cow::Borrowed(wire)),
        }
    }
}

impl<'a> Question<'a> {
    /// Reads a `DecideRequest`, leaving its context unchecked.
    pub fn decode(mut wire: &'a [u8]) -> Result<Self, WireError> {
        let mut question = Self::default();
        while !wire.is_empty() {
            match next_field(&mut wire)? {
                (1, field) => question.org = field.text("org")?,
                (2, field) => question.domain = field.text("domain")?,
                (3, field) => question.action = field.text("action")?,
                (4, field) => question.context.merge_struct(field.bytes("context")?),
                (5, field) => question.context = Context::Json(field.text("context_json")?),
                (6, field) => question.version = field.number("world_model_version")?,
                (7, field) => question.min_activation = field.number("min_activation")?,
                (8, field) => question.request_id = field.text("request_id")?,
                (9, field) => question.explain = field.number("explain")? != 0,
                _ => {}
            }
        }
        Ok(question)
    }
}

/// The encoded requests of a `DecideBatchRequest`, up to `most` of them.
pub fn batch_items(mut wire: &[u8], most: usize) -> Result<Vec<&[u8]>, WireError> {
    let mut items = Vec::new();
    while !wire.is_empty() && items.len() < most {
        if let (1, field) = next_field(&mut wire)? {
            items.push(field.bytes("requests")?);
        }
    }
    Ok(items)
}

enum Field<'a> {
    Number(u64),
    Bytes(&'a [u8]),
    Other,
}

impl<'a> Field<'a> {
    fn number(self, name: &'static str) -> Result<u64, WireError> {
        if let Self::Number(number) = self { Ok(number) } else { Err(WireError::WrongType(name)) }
    }

    fn bytes(self, name: &'static str) -> Result<&'a [u8], WireError> {
        if let Self::Bytes(bytes) = self { Ok(bytes) } else { Err(WireError::WrongType(name)) }
    }

    fn text(self, name: &'static str) -> Result<&'a str, WireError> {
        str::from_utf8(self.bytes(name)?).map_err(|_| WireError::NotUtf8(name))
    }
}

fn next_field<'a>(wire: &mut &'a [u8]) -> Result<(u32, Field<'a>), WireError> {
    let (tag, wire_type) = decode_key(wire)?;
    let field = match wire_type {
        WireType::Varint => Field::Number(decode_varint(wire)?),
        WireType::LengthDelimited => {
            let length = usize::try_from(decode_varint(wire)?).unwrap_or(usize::MAX);
            Field::Bytes(wire.split_off(..length).ok_or(WireError::Malformed)?)
        }
        _ => {
            skip_field(wire_type, tag, wire, DecodeContext::default())?;
            Field::Other
        }
    };
    Ok((tag, field))
}
