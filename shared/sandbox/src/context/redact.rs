//! Cuts the sensitive attributes out of a context, and leaves the rest as it was sent.

use writ_bundle::{Container, Sensitive, Withheld};

use super::reader::{Reader, Token};
use crate::ContextError;

/// Stands in for a value that should hold a sensitive field but has the wrong shape, so that the
/// secret could be anywhere in it. On replay it still does not fit.
const PLACEHOLDER: &str = "[withheld]";

#[derive(Clone, Copy)]
pub enum Part<'a> {
    Context,
    Object,
    List,
    Field(&'a str),
    /// Its key is written as it was sent; see [`Reader::broken_key`].
    BrokenField(&'a str),
    Item,
}

impl<'k> Part<'k> {
    fn field<'a: 'k>(reader: &impl Reader<'a>, key: &'k str) -> Self {
        reader.broken_key().map_or(Self::Field(key), Self::BrokenField)
    }
}

/// A reader that can also write its encoding.
pub trait Rewriter<'a>: Reader<'a> {
    /// Reads a value and appends its bytes.
    fn copy(&mut self, out: &mut Vec<u8>) -> Result<(), ContextError>;

    /// Appends a string, or null.
    fn write_text(out: &mut Vec<u8>, text: Option<&str>);

    fn write_part(
        out: &mut Vec<u8>,
        part: Part<'_>,
        contents: impl FnOnce(&mut Vec<u8>) -> Result<(), ContextError>,
    ) -> Result<(), ContextError>;
}

pub fn redact<'a, 's, R: Rewriter<'a>>(
    mut reader: R,
    sensitive: &'s Sensitive,
    out: &mut Vec<u8>,
) -> Result<Vec<&'s str>, ContextError> {
    let mut cut = Cut(Vec::new());
    reader.begin()?;
    R::write_part(out, Part::Context, |out| cut.fields(&mut reader, sensitive, out))?;
    reader.end()?;
    Ok(cut.0)
}

/// The paths that have been cut so far.
struct Cut<'s>(Vec<&'s str>);

impl<'s> Cut<'s> {
    fn fields<'a, R: Rewriter<'a>>(
        &mut self,
        reader: &mut R,
        sensitive: &'s Sensitive,
        out: &mut Vec<u8>,
    ) -> Result<(), ContextError> {
        reader.fields(|reader, name| match sensitive.get(name) {
            None => R::write_part(out, Part::field(reader, name), |out| reader.copy(out)),
            Some(field) if field.is_whole() => {
                let token = reader.token()?;
                self.leave_out(reader, &token, field)
            }
            Some(field) => R::write_part(out, Part::field(reader, name), |out| {
                self.descend(reader, field, &field.within, out)
            }),
        })
    }

    /// Goes through the lists and maps that are `within` to the objects that have fields to cut.
    fn descend<'a, R: Rewriter<'a>>(
        &mut self,
        reader: &mut R,
        field: &'s Withheld,
        within: &[Container],
        out: &mut Vec<u8>,
    ) -> Result<(), ContextError> {
        match (reader.token()?, within) {
            (Token::Object, []) => {
                R::write_part(out, Part::Object, |out| self.fields(reader, &field.fields, out))
            }
            (Token::List, [Container::List, inner @ ..]) => R::write_part(out, Part::List, |out| {
                reader.items(|reader| {
                    R::write_part(out, Part::Item, |out| self.descend(reader, field, inner, out))
                })
            }),
            (Token::Object, [Container::Map, inner @ ..]) => {
                R::write_part(out, Part::Object, |out| {
                    reader.fields(|reader, key| {
                        let part = Part::field(reader, key);
                        R::write_part(out, part, |out| self.descend(reader, field, inner, out))
                    })
                })
            }
            (token, _) => {
                R::write_text(out, (!matches!(token, Token::Null)).then_some(PLACEHOLDER));
                self.leave_out(reader, &token, field)
            }
        }
    }

    fn leave_out<'a>(
        &mut self,
        reader: &mut impl Reader<'a>,
        token: &Token<'_>,
        field: &'s Withheld,
    ) -> Result<(), ContextError> {
        if !matches!(token, Token::Null) && !self.0.contains(&field.path.as_str()) {
            self.0.push(&field.path);
        }
        reader.skip_rest(token)
    }
}
