//! Reads and writes a context as the wire bytes of a `google.protobuf.Struct`.
//!
//! It takes what every encoder writes, and refuses the rest: unknown fields, and a value that is
//! given twice. Readers differ on those, and the log must show what the rules saw.

use std::borrow::Cow;

use super::number::Number;
use super::reader::{Depth, Reader, Token};
use super::redact::{Part, Rewriter};
use crate::ContextError;

/// An entry of a Struct, or an item of a ListValue.
const MEMBER: u8 = 0x0a;
const ENTRY_KEY: u8 = 0x0a;
const ENTRY_VALUE: u8 = 0x12;
const NULL: u8 = 0x08;
const NUMBER: u8 = 0x11;
const STRING: u8 = 0x1a;
const BOOL: u8 = 0x20;
const STRUCT: u8 = 0x2a;
const LIST: u8 = 0x32;

pub struct WireReader<'a> {
    /// The Value that is read next, or the members of the container that has just been opened.
    current: &'a [u8],
    depth: Depth,
}

impl<'a> WireReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { current: bytes, depth: Depth::default() }
    }

    fn members<E: From<ContextError>>(
        &mut self,
        mut each: impl FnMut(&mut Self, &'a [u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        self.depth.enter()?;
        let mut rest = self.current;
        while let Some(&tag) = rest.split_off_first() {
            if tag != MEMBER {
                return Err(malformed("it has an unknown field").into());
            }
            each(self, delimited(&mut rest)?)?;
        }
        self.depth.leave();
        Ok(())
    }
}

#[cold]
fn malformed(cause: &str) -> ContextError {
    ContextError::Malformed(format!("a google.protobuf.Struct: {cause}"))
}

/// Nearly all are lengths of one byte, and those are read with no call.
#[inline(always)]
fn varint(rest: &mut &[u8]) -> Result<u64, ContextError> {
    match **rest {
        [byte @ ..0x80, ref after @ ..] => {
            *rest = after;
            Ok(byte.into())
        }
        _ => long_varint(rest),
    }
}

fn long_varint(rest: &mut &[u8]) -> Result<u64, ContextError> {
    let mut value = 0;
    for index in 0..10 {
        let byte = *rest.split_off_first().ok_or_else(|| malformed("it is cut short"))?;
        value |= u64::from(byte & 0x7f) << (7 * index);
        if byte < 0x80 && (index < 9 || byte < 2) {
            return Ok(value);
        }
    }
    Err(malformed("a varint is too long"))
}

#[inline(always)]
fn delimited<'a>(rest: &mut &'a [u8]) -> Result<&'a [u8], ContextError> {
    let length = varint(rest)? as usize;
    rest.split_off(..length).ok_or_else(|| malformed("it is cut short"))
}

#[inline]
fn utf8(bytes: &[u8]) -> Result<&str, ContextError> {
    str::from_utf8(bytes).map_err(|_| malformed("a string is not UTF-8"))
}

/// Either part may come first or be left out.
#[inline]
fn key_and_value(mut entry: &[u8]) -> Result<(&str, &[u8]), ContextError> {
    let (mut key, mut value) = (None, None);
    while let Some(&tag) = entry.split_off_first() {
        match tag {
            ENTRY_KEY if key.is_none() => key = Some(delimited(&mut entry)?),
            ENTRY_VALUE if value.is_none() => value = Some(delimited(&mut entry)?),
            _ => return Err(malformed("an entry has an unknown or repeated field")),
        }
    }
    Ok((utf8(key.unwrap_or_default())?, value.unwrap_or_default()))
}

impl<'a> Reader<'a> for WireReader<'a> {
    fn begin(&mut self) -> Result<(), ContextError> {
        Ok(())
    }

    fn end(&mut self) -> Result<(), ContextError> {
        Ok(())
    }

    #[inline]
    fn token(&mut self) -> Result<Token<'a>, ContextError> {
        let mut rest = self.current;
        let token = match rest.split_off_first().copied() {
            None => Token::Null,
            Some(NULL) => varint(&mut rest).map(|_| Token::Null)?,
            Some(BOOL) => Token::Bool(varint(&mut rest)? != 0),
            Some(STRING) => Token::Text(Cow::Borrowed(utf8(delimited(&mut rest)?)?)),
            Some(NUMBER) => {
                let bits;
                (bits, rest) =
                    rest.split_first_chunk().ok_or_else(|| malformed("it is cut short"))?;
                Token::Number(Number::Binary(f64::from_le_bytes(*bits)))
            }
            Some(tag @ (STRUCT | LIST)) => {
                self.current = delimited(&mut rest)?;
                if tag == STRUCT { Token::Object } else { Token::List }
            }
            Some(_) => return Err(malformed("a value has an unknown field")),
        };
        if rest.is_empty() { Ok(token) } else { Err(malformed("a value has several fields")) }
    }

    fn fields<E: From<ContextError>>(
        &mut self,
        mut each: impl FnMut(&mut Self, &str) -> Result<(), E>,
    ) -> Result<(), E> {
        self.members(|reader, entry| {
            let name;
            (name, reader.current) = key_and_value(entry)?;
            each(reader, name)
        })
    }

    fn items<E: From<ContextError>>(
        &mut self,
        mut each: impl FnMut(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        self.members(|reader, item| {
            reader.current = item;
            each(reader)
        })
    }
}

impl<'a> Rewriter<'a> for WireReader<'a> {
    fn copy(&mut self, out: &mut Vec<u8>) -> Result<(), ContextError> {
        out.extend_from_slice(self.current);
        self.skip()
    }

    fn write_text(out: &mut Vec<u8>, text: Option<&str>) {
        match text {
            Some(text) => write_field(out, STRING, |out| out.extend_from_slice(text.as_bytes())),
            None => out.extend([NULL, 0]),
        }
    }

    fn write_part(
        out: &mut Vec<u8>,
        part: Part<'_>,
        contents: impl FnOnce(&mut Vec<u8>) -> Result<(), ContextError>,
    ) -> Result<(), ContextError> {
        match part {
            Part::Context => contents(out),
            Part::Object => write_field(out, STRUCT, contents),
            Part::List => write_field(out, LIST, contents),
            Part::Item => write_field(out, MEMBER, contents),
            Part::Field(name) | Part::BrokenField(name) => write_field(out, MEMBER, |out| {
                write_field(out, ENTRY_KEY, |out| out.extend_from_slice(name.as_bytes()));
                write_field(out, ENTRY_VALUE, contents)
            }),
        }
    }
}

/// Leaves one byte for the length, and makes room for more only if the contents turn out long.
fn write_field<T>(out: &mut Vec<u8>, tag: u8, contents: impl FnOnce(&mut Vec<u8>) -> T) -> T {
    out.extend([tag, 0]);
    let mut start = out.len();
    let outcome = contents(out);
    let mut length = out.len() - start;
    while length >= 0x80 {
        out[start - 1] = length as u8 | 0x80;
        out.insert(start, 0);
        (start, length) = (start + 1, length >> 7);
    }
    out[start - 1] = length as u8;
    outcome
}
