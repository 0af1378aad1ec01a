//! Writes a context into a module's memory as it is read.

use std::cmp::Ordering;

use writ_bundle::abi::{self, Cell, Full, Heap, Tag};
use writ_bundle::{Value, time};

use super::json::JsonReader;
use super::misfit::Misfit;
use super::plan::{Field, Limits, Node, Object};
use super::reader::{Reader, Token};
use crate::ContextError;

pub enum Halt {
    Context(ContextError),
    /// Start again with more memory.
    Full,
}

impl From<ContextError> for Halt {
    fn from(error: ContextError) -> Self {
        Self::Context(error)
    }
}

impl From<Full> for Halt {
    fn from(_: Full) -> Self {
        Self::Full
    }
}

pub struct Decoder<'d, 'm> {
    pub heap: &'d mut Heap<'m>,
    /// The members of the open lists and maps, which are laid out once their number is known.
    pub scratch: &'d mut Vec<Cell>,
    pub saw_misfit: bool,
}

impl Decoder<'_, '_> {
    pub fn context<'a>(
        &mut self,
        mut reader: impl Reader<'a>,
        root: &Object,
    ) -> Result<Cell, Halt> {
        reader.begin()?;
        let cell = self.object(&mut reader, root, abi::FIELDS_AT)?;
        reader.end()?;
        Ok(cell)
    }

    fn object<'a>(
        &mut self,
        reader: &mut impl Reader<'a>,
        object: &Object,
        at: u32,
    ) -> Result<Cell, Halt> {
        reader.fields(|reader, name| match object.field(name) {
            Some(field) if reader.broken_key().is_none() => self.field(reader, field, at),
            _ => Ok(reader.skip()?),
        })?;
        self.fill_absent(object, at)
    }

    fn field<'a>(
        &mut self,
        reader: &mut impl Reader<'a>,
        field: &Field,
        at: u32,
    ) -> Result<(), Halt> {
        let block = at + field.block;
        if let Node::Object(inner) = &field.node {
            // Where a key comes twice, nothing of its first value may stay.
            self.heap.bytes[block as usize..][..inner.block_size].fill(0);
        }
        let cell = match (reader.token()?, &field.node) {
            (Token::Null, _) => Cell::default(),
            (Token::Object, Node::Object(inner)) => self.object(reader, inner, block)?,
            (token, node) => self.value(reader, &token, node, field.limits.as_deref())?,
        };
        Ok(self.heap.put(at + field.cell, cell)?)
    }

    fn fill_absent(&mut self, object: &Object, at: u32) -> Result<Cell, Halt> {
        for field in &object.fields {
            let is_absent = |heap: &Heap<'_>| heap.get(at + field.cell) == Some(Cell::default());
            if let Some(default) = field.default.as_ref().filter(|_| is_absent(self.heap)) {
                self.field(&mut JsonReader::new(default), field, at)?;
            }
            if field.optional || !is_absent(self.heap) {
                continue;
            }
            let cell = match &field.node {
                Node::Object(inner) if !inner.fields.is_empty() => {
                    self.fill_absent(inner, at + field.block)?
                }
                _ => self.misfit(Misfit::Absent),
            };
            self.heap.put(at + field.cell, cell)?;
        }
        Ok(Cell::new(Tag::Object, object.shape, at, 0))
    }

    fn value<'a>(
        &mut self,
        reader: &mut impl Reader<'a>,
        token: &Token<'_>,
        node: &Node,
        limits: Option<&Limits>,
    ) -> Result<Cell, Halt> {
        let scalar = match (node, token) {
            (Node::String, Token::Text(text)) if limits.is_none_or(|l| l.allows_text(text)) => {
                return Ok(self.heap.encode_text(Tag::String, text.as_bytes())?);
            }
            (Node::String, Token::Text(_)) => Err(Misfit::NotListed),
            (Node::Bool, Token::Bool(value)) => Ok(Cell::scalar(Tag::Bool, (*value).into())),
            (Node::Int, Token::Number(number)) => {
                number.to_int().map(|int| Cell::scalar(Tag::Int, int as u64))
            }
            (Node::Double, Token::Number(number)) => {
                number.to_double().map(|double| Cell::scalar(Tag::Double, double.to_bits()))
            }
            (Node::Timestamp, Token::Text(text)) => {
                time::parse_timestamp(text).map(Cell::timestamp).ok_or(Misfit::BadSpelling)
            }
            (Node::Duration, Token::Text(text)) => time::parse_duration(text)
                .map(|nanos| Cell::scalar(Tag::Duration, nanos as u64))
                .ok_or(Misfit::BadSpelling),
            (Node::Object(object), Token::Object) => {
                let at = self.heap.reserve(object.block_size)?;
                return self.object(reader, object, at);
            }
            (Node::List(element), Token::List) => return self.list(reader, element, limits),
            (Node::Map(element), Token::Object) => return self.map(reader, element, limits),
            _ => {
                reader.skip_rest(token)?;
                Err(Misfit::found(token))
            }
        };
        let checked = scalar.and_then(|cell| match limits {
            Some(limits) => limits.check(&cell.to_scalar().unwrap_or(Value::Null)).map(|()| cell),
            None => Ok(cell),
        });
        Ok(checked.unwrap_or_else(|misfit| self.misfit(misfit)))
    }

    fn list<'a>(
        &mut self,
        reader: &mut impl Reader<'a>,
        element: &Node,
        limits: Option<&Limits>,
    ) -> Result<Cell, Halt> {
        let start = self.scratch.len();
        reader.items(|reader| {
            let token = reader.token()?;
            let item = self.value(reader, &token, element, limits)?;
            self.scratch.push(item);
            Ok::<_, Halt>(())
        })?;
        let items = &self.scratch[start..];
        let list = Cell::new(Tag::List, items.len(), self.heap.add(items)?, 0);
        self.scratch.truncate(start);
        Ok(list)
    }

    fn map<'a>(
        &mut self,
        reader: &mut impl Reader<'a>,
        element: &Node,
        limits: Option<&Limits>,
    ) -> Result<Cell, Halt> {
        let (mut entries, mut has_broken_key) = (Vec::new(), false);
        reader.fields(|reader, key| {
            has_broken_key |= reader.broken_key().is_some();
            let key = self.heap.encode_text(Tag::String, key.as_bytes())?;
            let value = match reader.token()? {
                Token::Null => Cell::default(),
                token => self.value(reader, &token, element, limits)?,
            };
            entries.push([key, value]);
            Ok::<_, Halt>(())
        })?;
        if has_broken_key {
            return Ok(self.misfit(Misfit::HalfPair));
        }
        // The last of two equal keys counts, and the sort is stable.
        entries.reverse();
        entries.sort_by(|a, b| key_order(self.heap, a[0], b[0]));
        entries.dedup_by(|a, b| key_order(self.heap, a[0], b[0]).is_eq());
        entries.retain(|[_, value]| value.tag() != Tag::Absent);
        Ok(Cell::new(Tag::Map, entries.len(), self.heap.add(entries.as_flattened())?, 0))
    }

    #[cold]
    fn misfit(&mut self, misfit: Misfit) -> Cell {
        self.saw_misfit = true;
        misfit.to_cell()
    }
}

fn key_order(heap: &Heap<'_>, a: Cell, b: Cell) -> Ordering {
    let bytes = |key: Cell| &heap.bytes[key.at as usize..][..key.count()];
    a.word.swap_bytes().cmp(&b.word.swap_bytes()).then_with(|| {
        let both_long = a.count().min(b.count()) > Cell::INLINE_BYTES;
        if both_long { bytes(a).cmp(bytes(b)) } else { a.count().cmp(&b.count()) }
    })
}
