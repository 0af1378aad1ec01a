//! One call of a host function: its arguments, read with care, and the fuel that it may burn.

use std::ops::Range;

use writ_bundle::Value;
use writ_bundle::abi::{Cell, Fault, Heap, Tag};

use super::{State, search};
use crate::meter::{Meter, OutOfFuel};

/// Deeper than any literal or context. Only a chain of `map`s, or a forged cycle, gets here.
const MAX_VALUE_DEPTH: usize = 100;
/// For making one value on the host's side.
pub const FUEL_PER_VALUE: usize = 32;
/// Searching and comparing go through this many bytes for one unit. Copying takes a unit a byte.
pub const BYTES_SCANNED_PER_FUEL: usize = 8;
/// More, for a character beyond ASCII: those of mixed lengths are slow to go through.
const FUEL_PER_WIDE_CHARACTER: usize = 12;
/// More, for a value that takes memory of its own on the host's side.
pub const FUEL_PER_ALLOCATION: usize = 20;

pub enum Stop {
    /// A CEL error, which the module gets as a value.
    Fault(Fault),
    OutOfFuel,
    BadCell,
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl From<OutOfFuel> for Stop {
    fn from(_: OutOfFuel) -> Self {
        Self::OutOfFuel
    }
}

pub type Outcome<T = Value> = Result<T, Stop>;

pub const WRONG_TYPE: Stop = Stop::Fault(Fault::WrongType);

pub enum Reply {
    Value(Value),
    /// The address of a cell that is already in memory.
    Existing(u32),
    /// A new list or map of cells whose own contents are already in memory.
    Cells(Tag, Vec<Cell>),
    /// A new list of strings: these bytes of the string whose cell is at this address.
    Parts(u32, Vec<Range<u32>>),
}

pub struct Call<'a> {
    heap: &'a Heap<'a>,
    pub state: &'a State,
    pub arguments: [u32; 4],
    pub meter: Meter,
    /// The budget for outputs limits their size, and not the time that they take.
    counts_size_only: bool,
}

impl<'a> Call<'a> {
    pub fn new(heap: &'a Heap<'a>, state: &'a State, arguments: [u32; 4], fuel: u64) -> Self {
        Self { heap, state, arguments, meter: Meter::new(fuel), counts_size_only: false }
    }

    pub fn counting_size_only(self) -> Self {
        Self { counts_size_only: true, ..self }
    }

    /// Call it before the work that it pays for, and for the worst case of that work.
    pub fn charge(&self, fuel: usize) -> Outcome<()> {
        Ok(self.meter.charge(fuel)?)
    }

    /// The bytes themselves are paid for already.
    pub fn charge_for_wide_characters(&self, bytes: &[u8]) -> Outcome<()> {
        if bytes.is_ascii() || self.counts_size_only {
            return Ok(());
        }
        self.charge(FUEL_PER_WIDE_CHARACTER * search::count(bytes, |byte| byte >= 0b1100_0000))
    }

    pub fn is_given(&self, argument: usize) -> bool {
        self.arguments[argument] != 0
    }

    pub fn cell(&self, argument: usize) -> Outcome<Cell> {
        self.cell_at(self.arguments[argument])
    }

    pub fn cell_at(&self, at: u32) -> Outcome<Cell> {
        self.heap.get(at).ok_or(Stop::BadCell)
    }

    /// The cells in the contents of a list or a map.
    pub fn children(&self, cell: Cell) -> Outcome<Vec<Cell>> {
        let count = if cell.tag() == Tag::Map { 2 * cell.count() } else { cell.count() };
        self.charge(count * Cell::SIZE as usize)?;
        (0..count).map(|index| self.cell_at(cell.child(index))).collect()
    }

    pub fn bytes_at(&self, at: u32) -> Outcome<&'a [u8]> {
        self.heap.text_at(at).ok_or(Stop::BadCell)
    }

    /// A string's bytes, at no charge.
    pub fn string_bytes(&self, argument: usize) -> Outcome<&'a [u8]> {
        match self.cell(argument)?.tag() {
            Tag::String => self.bytes_at(self.arguments[argument]),
            _ => Err(WRONG_TYPE),
        }
    }

    /// A string, at a unit for each byte, or more if it is not ASCII.
    pub fn text(&self, argument: usize) -> Outcome<&'a str> {
        self.text_at(self.arguments[argument])
    }

    pub fn text_at(&self, at: u32) -> Outcome<&'a str> {
        match self.cell_at(at)?.tag() {
            Tag::String => self.paid_text(self.bytes_at(at)?),
            _ => Err(WRONG_TYPE),
        }
    }

    fn paid_text(&self, bytes: &'a [u8]) -> Outcome<&'a str> {
        self.charge(bytes.len())?;
        self.charge_for_wide_characters(bytes)?;
        str::from_utf8(bytes).map_err(|_| Stop::BadCell)
    }

    /// A value of a type that has no contents.
    pub fn scalar(&self, argument: usize) -> Outcome {
        self.cell(argument)?.to_scalar().ok_or(WRONG_TYPE)
    }

    pub fn int(&self, argument: usize) -> Outcome<i64> {
        if let Value::Int(int) = self.scalar(argument)? { Ok(int) } else { Err(WRONG_TYPE) }
    }

    pub fn optional_int(&self, argument: usize) -> Outcome<Option<i64>> {
        self.is_given(argument).then(|| self.int(argument)).transpose()
    }

    /// The names of an object's fields, each with the address of its cell, where it is present.
    pub fn present_fields(&self, object: Cell) -> Outcome<Vec<(&'a str, u32)>> {
        let mut present = Vec::new();
        for (index, name) in self.field_names(object)?.iter().enumerate() {
            self.charge(FUEL_PER_VALUE + name.len())?;
            if self.cell_at(object.child(index))?.tag() != Tag::Absent {
                present.push((&**name, object.child(index)));
            }
        }
        Ok(present)
    }

    pub fn field_names(&self, object: Cell) -> Outcome<&'a [Box<str>]> {
        Ok(self.state.program.plan.shapes.get(object.count()).ok_or(Stop::BadCell)?)
    }

    /// A copy of a whole value. An object becomes a map.
    pub fn value(&self, argument: usize) -> Outcome {
        self.value_at(self.arguments[argument])
    }

    pub fn value_at(&self, at: u32) -> Outcome {
        self.copy(at, MAX_VALUE_DEPTH)
    }

    fn copy(&self, at: u32, depth_left: usize) -> Outcome {
        self.charge(FUEL_PER_VALUE)?;
        let depth_left = depth_left.checked_sub(1).ok_or(Fault::TooDeep)?;
        let cell = self.cell_at(at)?;
        if matches!(cell.tag(), Tag::String | Tag::Bytes | Tag::List | Tag::Map | Tag::Object)
            && !self.counts_size_only
        {
            self.charge(FUEL_PER_ALLOCATION)?;
        }
        let child = |index| self.copy(cell.child(index), depth_left);
        Ok(match cell.tag() {
            Tag::String => self.paid_text(self.bytes_at(at)?)?.into(),
            Tag::Bytes => {
                self.charge(cell.count())?;
                Value::Bytes(self.bytes_at(at)?.into())
            }
            Tag::List => Value::List((0..cell.count()).map(child).collect::<Outcome<_>>()?),
            Tag::Map => {
                let entry = |index| Ok((child(2 * index)?, child(2 * index + 1)?));
                Value::Map((0..cell.count()).map(entry).collect::<Outcome<_>>()?)
            }
            Tag::Object => {
                let entry = |(name, at): (&str, u32)| Ok((name.into(), self.copy(at, depth_left)?));
                let fields = self.present_fields(cell)?;
                Value::Map(fields.into_iter().map(entry).collect::<Outcome<_>>()?)
            }
            _ => cell.to_scalar().ok_or(Stop::BadCell)?,
        })
    }
}
