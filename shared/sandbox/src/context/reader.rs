//! What the two encodings of a context have in common.

use std::borrow::Cow;

use writ_bundle::MAX_CONTEXT_DEPTH;

use super::number::Number;
use crate::ContextError;

/// A scalar, or the start of a container.
pub enum Token<'a> {
    Null,
    Bool(bool),
    Number(Number<'a>),
    Text(Cow<'a, str>),
    /// A JSON string with half of a surrogate pair, as cutting one short in JavaScript leaves it.
    /// It is no text, so it fits no attribute.
    HalfPair,
    /// Read on with [`Reader::items`].
    List,
    /// Read on with [`Reader::fields`].
    Object,
}

/// Walks a context once, in the order of its bytes. Each callback must read exactly one value.
pub trait Reader<'a>: Sized {
    /// Moves to the fields of the context itself.
    fn begin(&mut self) -> Result<(), ContextError>;

    /// Checks that nothing follows the context.
    fn end(&mut self) -> Result<(), ContextError>;

    fn token(&mut self) -> Result<Token<'a>, ContextError>;

    fn fields<E: From<ContextError>>(
        &mut self,
        each: impl FnMut(&mut Self, &str) -> Result<(), E>,
    ) -> Result<(), E>;

    /// The key that [`Reader::fields`] has just given, as it was sent, if it has half of a surrogate
    /// pair. The callback is then given the key with its quotes and escapes.
    fn broken_key(&self) -> Option<&'a str> {
        None
    }

    fn items<E: From<ContextError>>(
        &mut self,
        each: impl FnMut(&mut Self) -> Result<(), E>,
    ) -> Result<(), E>;

    /// Passes over a value. It is still checked, since it goes into the log.
    fn skip(&mut self) -> Result<(), ContextError> {
        let token = self.token()?;
        self.skip_rest(&token)
    }

    fn skip_rest(&mut self, token: &Token<'_>) -> Result<(), ContextError> {
        match token {
            Token::List => self.items(Self::skip),
            Token::Object => self.fields(|reader, _| reader.skip()),
            _ => Ok(()),
        }
    }
}

/// How many containers are open.
#[derive(Default)]
pub struct Depth(usize);

impl Depth {
    pub fn enter(&mut self) -> Result<(), ContextError> {
        self.0 += 1;
        if self.0 > MAX_CONTEXT_DEPTH { Err(ContextError::TooDeep) } else { Ok(()) }
    }

    pub fn leave(&mut self) {
        self.0 -= 1;
    }
}
