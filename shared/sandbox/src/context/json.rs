//! Reads and writes a context as JSON. It borrows from the text and keeps each number's digits.

use std::borrow::Cow;

use serde_json::value::RawValue;

use super::number::Number;
use super::reader::{Depth, Reader, Token};
use super::redact::{Part, Rewriter};
use crate::ContextError;

enum Spelt<'a> {
    Text(Cow<'a, str>),
    /// With its quotes and escapes.
    HalfPair(&'a str),
}

pub struct JsonReader<'a> {
    text: &'a str,
    at: usize,
    depth: Depth,
    broken_key: Option<&'a str>,
}

impl<'a> JsonReader<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, at: 0, depth: Depth::default(), broken_key: None }
    }

    #[cold]
    fn expected(&self, what: &str) -> ContextError {
        ContextError::Malformed(format!("a JSON object: expected {what} at byte {}", self.at))
    }

    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    fn skip_while(&mut self, wanted: impl Fn(u8) -> bool) -> usize {
        let start = self.at;
        while self.peek().is_some_and(&wanted) {
            self.at += 1;
        }
        self.at - start
    }

    fn skip_spaces(&mut self) {
        self.skip_while(|byte| matches!(byte, b' ' | b'\t' | b'\n' | b'\r'));
    }

    fn take(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    fn take_after_spaces(&mut self, byte: u8) -> bool {
        self.skip_spaces();
        self.take(byte)
    }

    fn expect(&mut self, byte: u8, what: &str) -> Result<(), ContextError> {
        if self.take_after_spaces(byte) { Ok(()) } else { Err(self.expected(what)) }
    }

    fn word(&mut self, word: &str, token: Token<'a>) -> Result<Token<'a>, ContextError> {
        if !self.text[self.at..].starts_with(word) {
            return Err(self.expected("a value"));
        }
        self.at += word.len();
        Ok(token)
    }

    fn digits(&mut self) -> Result<(), ContextError> {
        let count = self.skip_while(|byte| byte.is_ascii_digit());
        if count > 0 { Ok(()) } else { Err(self.expected("a digit")) }
    }

    fn number(&mut self) -> Result<Token<'a>, ContextError> {
        let start = self.at;
        self.take(b'-');
        if !self.take(b'0') {
            self.digits()?;
        }
        if self.take(b'.') {
            self.digits()?;
        }
        if self.take(b'e') || self.take(b'E') {
            if !self.take(b'+') {
                self.take(b'-');
            }
            self.digits()?;
        }
        Ok(Token::Number(Number::Decimal(&self.text[start..self.at])))
    }

    fn string(&mut self) -> Result<Spelt<'a>, ContextError> {
        self.expect(b'"', "a string")?;
        let start = self.at;
        let mut has_escapes = false;
        loop {
            self.skip_while(|byte| byte >= b' ' && byte != b'"' && byte != b'\\');
            if self.take(b'"') {
                break;
            } else if !self.take(b'\\') {
                return Err(self.expected("the end of a string"));
            }
            has_escapes = true;
            if !self.take(b'"') {
                self.take(b'\\');
            }
        }
        if !has_escapes {
            return Ok(Spelt::Text(Cow::Borrowed(&self.text[start..self.at - 1])));
        }
        let quoted = &self.text[start - 1..self.at];
        match serde_json::from_str(quoted) {
            Ok(text) => Ok(Spelt::Text(Cow::Owned(text))),
            // A raw value is held to JSON's grammar alone, which lets any four digits follow `\u`.
            Err(_) if serde_json::from_str::<&RawValue>(quoted).is_ok() => {
                Ok(Spelt::HalfPair(quoted))
            }
            Err(_) => Err(self.expected("only valid escapes in the string that ends")),
        }
    }

    fn members<E: From<ContextError>>(
        &mut self,
        close: u8,
        mut each: impl FnMut(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        self.depth.enter()?;
        if !self.take_after_spaces(close) {
            each(self)?;
            while self.take_after_spaces(b',') {
                each(self)?;
            }
            self.expect(close, "a comma or a closing bracket")?;
        }
        self.depth.leave();
        Ok(())
    }
}

impl<'a> Reader<'a> for JsonReader<'a> {
    fn begin(&mut self) -> Result<(), ContextError> {
        self.expect(b'{', "'{'")
    }

    fn end(&mut self) -> Result<(), ContextError> {
        self.skip_spaces();
        if self.peek().is_none() { Ok(()) } else { Err(self.expected("nothing more")) }
    }

    fn token(&mut self) -> Result<Token<'a>, ContextError> {
        self.skip_spaces();
        match self.peek() {
            Some(b'"') => Ok(match self.string()? {
                Spelt::Text(text) => Token::Text(text),
                Spelt::HalfPair(_) => Token::HalfPair,
            }),
            Some(b'-' | b'0'..=b'9') => self.number(),
            Some(b'{') => self.word("{", Token::Object),
            Some(b'[') => self.word("[", Token::List),
            Some(b't') => self.word("true", Token::Bool(true)),
            Some(b'f') => self.word("false", Token::Bool(false)),
            _ => self.word("null", Token::Null),
        }
    }

    fn fields<E: From<ContextError>>(
        &mut self,
        mut each: impl FnMut(&mut Self, &str) -> Result<(), E>,
    ) -> Result<(), E> {
        self.members(b'}', |reader| {
            let name;
            (name, reader.broken_key) = match reader.string()? {
                Spelt::Text(name) => (name, None),
                Spelt::HalfPair(quoted) => (Cow::Borrowed(quoted), Some(quoted)),
            };
            reader.expect(b':', "a colon")?;
            each(reader, &name)
        })
    }

    fn broken_key(&self) -> Option<&'a str> {
        self.broken_key
    }

    fn items<E: From<ContextError>>(
        &mut self,
        each: impl FnMut(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        self.members(b']', each)
    }
}

impl<'a> Rewriter<'a> for JsonReader<'a> {
    fn copy(&mut self, out: &mut Vec<u8>) -> Result<(), ContextError> {
        self.skip_spaces();
        let start = self.at;
        self.skip()?;
        out.extend_from_slice(&self.text.as_bytes()[start..self.at]);
        Ok(())
    }

    fn write_text(out: &mut Vec<u8>, text: Option<&str>) {
        // Writing to a vector cannot fail.
        serde_json::to_writer(out, &text).unwrap_or_default();
    }

    fn write_part(
        out: &mut Vec<u8>,
        part: Part<'_>,
        contents: impl FnOnce(&mut Vec<u8>) -> Result<(), ContextError>,
    ) -> Result<(), ContextError> {
        let (open, close): (&[u8], u8) = match part {
            Part::Context | Part::Object => (b"{", b'}'),
            Part::List => (b"[", b']'),
            Part::Item => (b"", b','),
            Part::BrokenField(quoted) => {
                out.extend_from_slice(quoted.as_bytes());
                (b":", b',')
            }
            Part::Field(name) => {
                Self::write_text(out, Some(name));
                (b":", b',')
            }
        };
        out.extend_from_slice(open);
        contents(out)?;
        out.pop_if(|last| *last == b',');
        out.push(close);
        Ok(())
    }
}
