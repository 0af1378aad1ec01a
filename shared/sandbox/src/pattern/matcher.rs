//! What one instance keeps for matching: the tables of its module's patterns, and for the length of
//! a decision the patterns that were compiled during it.

use std::collections::HashMap;

use super::automaton::Scratch;
use super::table::{Ledger, MAX_USED_BYTES, Search, Table};
use super::{Pattern, Patterns};
use crate::meter::{Meter, OutOfFuel};

/// For finding the pattern and its table.
const FUEL_PER_MATCH: usize = 10;
const BYTES_CHECKED_PER_FUEL: usize = 32;
const FUEL_PER_RESPELT_BYTE: usize = 9;

type Compiled = Box<(Pattern, Table)>;

pub struct Matcher {
    /// By the number of the module's pattern.
    tables: Vec<Option<Box<Table>>>,
    table_bytes: usize,
    most_kept_bytes: usize,
    /// A bad one is `None`. A caller chose them, so none outlives the decision.
    compiled: HashMap<Box<[u8]>, Option<Compiled>>,
    ledger: Ledger,
    scratch: Scratch,
}

impl Matcher {
    pub fn new(known: &Patterns) -> Self {
        Self {
            tables: (0..known.count()).map(|_| None).collect(),
            table_bytes: 0,
            most_kept_bytes: known.most_kept_by_matcher(),
            compiled: HashMap::new(),
            ledger: Ledger { round: 1, ..Ledger::default() },
            scratch: Scratch::default(),
        }
    }

    /// Between decisions.
    pub fn size(&self) -> usize {
        size_of::<Self>() + size_of_val(&self.tables[..]) + self.table_bytes + self.scratch.size()
    }

    /// `None` if the pattern is bad.
    pub fn is_match(
        &mut self,
        known: &Patterns,
        source: &[u8],
        text: &[u8],
        meter: &Meter,
    ) -> Result<Option<bool>, OutOfFuel> {
        meter.charge(FUEL_PER_MATCH + source.len())?;
        if self.ledger.bytes > MAX_USED_BYTES {
            self.forget();
        }
        let Self { tables, table_bytes, compiled, ledger, scratch, .. } = self;
        if let Some((number, pattern)) = known.get(source) {
            let table = tables[number].get_or_insert_with(|| {
                *table_bytes += size_of::<Table>();
                Box::default()
            });
            *table_bytes -= table.size();
            let found = search(pattern, table, (ledger, scratch), text, meter);
            *table_bytes += table.size();
            return found.map(Some);
        }
        if !compiled.contains_key(source) {
            let pattern = Pattern::at_run_time(source, meter)?;
            ledger.bytes += source.len() + size_of::<Table>();
            ledger.bytes += pattern.as_ref().map_or(0, Pattern::size);
            compiled.insert(source.into(), pattern.map(|it| Box::new((it, Table::default()))));
        }
        let Some((pattern, table)) = compiled.get_mut(source).and_then(Option::as_deref_mut) else {
            return Ok(None);
        };
        search(pattern, table, (ledger, scratch), text, meter).map(Some)
    }

    /// The next decision pays as if nothing were remembered.
    pub fn end_decision(&mut self) {
        if self.table_bytes > self.most_kept_bytes || self.ledger.round == u32::MAX {
            self.forget();
            self.ledger.round = 0;
        }
        if self.compiled.capacity() > 0 {
            (self.compiled, self.scratch) = Default::default();
        }
        self.ledger = Ledger { round: self.ledger.round + 1, ..Ledger::default() };
    }

    #[cold]
    fn forget(&mut self) {
        self.tables.fill_with(|| None);
        (self.table_bytes, self.compiled, self.scratch) = Default::default();
        (self.ledger.steps, self.ledger.bytes) = (0, 0);
    }
}

fn search(
    pattern: &Pattern,
    table: &mut Table,
    (ledger, scratch): (&mut Ledger, &mut Scratch),
    text: &[u8],
    meter: &Meter,
) -> Result<bool, OutOfFuel> {
    let (mut text, respelt) = (text, &mut String::new());
    if let Some(alphabet) = &pattern.alphabet {
        meter.charge(text.len() / BYTES_CHECKED_PER_FUEL)?;
        if !text.is_ascii() {
            meter.charge(text.len() * FUEL_PER_RESPELT_BYTE)?;
            *respelt = alphabet.respell(&String::from_utf8_lossy(text));
            text = respelt.as_bytes();
        }
    }
    Search { automaton: &pattern.automaton, table, ledger, scratch, meter }.is_match(text)
}
