//! Reads and writes cells in a module's memory. The compiler lays constants out with it, and the
//! sandbox contexts and results.

use super::{Cell, Tag};
use crate::Value;

/// The memory ends before the value does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Full;

/// A memory that is in use up to `top`, and zero from there on.
pub struct Heap<'a> {
    pub bytes: &'a mut [u8],
    pub top: usize,
}

impl Heap<'_> {
    /// The most memory that [`Heap::encode`] takes for `value`.
    pub fn footprint(value: &Value) -> usize {
        let child = |value| Cell::SIZE as usize + Self::footprint(value);
        match value {
            Value::String(text) => text.len().next_multiple_of(8),
            Value::Bytes(bytes) => bytes.len().next_multiple_of(8),
            Value::List(items) => items.iter().map(child).sum(),
            Value::Map(entries) => entries.iter().map(|(k, v)| child(k) + child(v)).sum(),
            _ => 0,
        }
    }

    #[inline]
    pub fn reserve(&mut self, size: usize) -> Result<u32, Full> {
        let at = self.top;
        let end = at.checked_add(size.next_multiple_of(8)).filter(|end| *end <= self.bytes.len());
        self.top = end.ok_or(Full)?;
        Ok(at as u32)
    }

    #[inline]
    pub fn get(&self, at: u32) -> Option<Cell> {
        Some(Cell::from_bytes(*self.bytes.get(at as usize..)?.first_chunk()?))
    }

    /// The bytes of the string or bytes whose cell is at `at`.
    #[inline]
    pub fn text_at(&self, at: u32) -> Option<&[u8]> {
        let cell = self.get(at)?;
        let inline = cell.count() <= Cell::INLINE_BYTES;
        let start = if inline { at + Cell::WORD_OFFSET } else { cell.at };
        self.bytes.get(start as usize..)?.get(..cell.count())
    }

    #[inline]
    pub fn put(&mut self, at: u32, cell: Cell) -> Result<(), Full> {
        let place = self.bytes.get_mut(at as usize..).and_then(<[u8]>::first_chunk_mut);
        *place.ok_or(Full)? = cell.to_bytes();
        Ok(())
    }

    /// Lays cells out side by side, and gives the address of the first.
    #[inline]
    pub fn add(&mut self, cells: &[Cell]) -> Result<u32, Full> {
        let at = self.reserve(cells.len() * Cell::SIZE as usize)?;
        let places = self.bytes[at as usize..].as_chunks_mut().0;
        places.iter_mut().zip(cells).for_each(|(place, cell)| *place = cell.to_bytes());
        Ok(at)
    }

    #[inline]
    pub fn encode_text(&mut self, tag: Tag, bytes: &[u8]) -> Result<Cell, Full> {
        let mut cell = Cell::text(tag, bytes);
        if bytes.len() > Cell::INLINE_BYTES {
            cell.at = self.reserve(bytes.len())?;
            self.bytes[cell.at as usize..][..bytes.len()].copy_from_slice(bytes);
        }
        Ok(cell)
    }

    /// Writes the contents of `value`, and gives the cell that stands for it.
    pub fn encode(&mut self, value: &Value) -> Result<Cell, Full> {
        let word = match value {
            Value::Null => 0,
            Value::Bool(value) => u64::from(*value),
            Value::Int(value) | Value::Duration(value) => *value as u64,
            Value::Uint(value) => *value,
            // The bits of a NaN differ between processors.
            Value::Double(value) => if value.is_nan() { f64::NAN } else { *value }.to_bits(),
            Value::Type(tag) => *tag as u64,
            Value::Timestamp(at) => return Ok(Cell::timestamp(*at)),
            Value::String(text) => return self.encode_text(Tag::String, text.as_bytes()),
            Value::Bytes(bytes) => return self.encode_text(Tag::Bytes, bytes),
            Value::List(items) => {
                return Ok(Cell::new(Tag::List, items.len(), self.encode_all(items.iter())?, 0));
            }
            Value::Map(entries) => {
                let at = self.encode_all(entries.iter().flat_map(|(key, value)| [key, value]))?;
                return Ok(Cell::new(Tag::Map, entries.len(), at, 0));
            }
        };
        Ok(Cell::scalar(value.tag(), word))
    }

    fn encode_all<'v>(&mut self, values: impl Iterator<Item = &'v Value>) -> Result<u32, Full> {
        let cells: Vec<Cell> = values.map(|value| self.encode(value)).collect::<Result<_, _>>()?;
        self.add(&cells)
    }
}
