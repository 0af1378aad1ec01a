//! Goes through a text, and remembers each step so that the next like it is one look-up.
//!
//! A table outlives a decision, but fuel must not depend on what ran before. So a step keeps its
//! price, and each decision pays that the first time it takes the step, remembered or not.

use std::collections::HashMap;
use std::sync::Arc;

use super::automaton::{Automaton, Position, Scratch, Step};
use crate::meter::{Meter, OutOfFuel};

/// When a decision has used this much of its tables, they are emptied.
pub const MAX_USED_BYTES: usize = 4 << 20;
/// Text is paid for a piece at a time, so that an early answer costs little.
const PIECE_BYTES: usize = 256;
/// For looking a new position up, and for its row but for the edges.
const FUEL_PER_STEP: usize = 130;
const FUEL_PER_BYTE: usize = 3;
/// The more steps are in use, the further from the processor they lie.
const STEPS_PER_FUEL: usize = 1024;
const MAX_FUEL_PER_BYTE: usize = 20;
/// What an index takes for a position, beside its states.
const BYTES_PER_POSITION: usize = 96;

const MATCHED: u32 = u32::MAX;
const FAILED: u32 = u32::MAX - 1;

/// What one decision has paid for, in all tables.
#[derive(Default)]
pub struct Ledger {
    /// The decision's number, which is never 0.
    pub round: u32,
    pub steps: usize,
    pub bytes: usize,
}

#[derive(Clone, Copy, Default)]
struct Edge {
    /// A row, or the answer.
    to: u32,
    /// In fuel. It is 0 until the step is known.
    price: u32,
    /// The last round that paid it.
    paid: u32,
}

/// A row has an edge for each class, and then one for itself: `to` is its place in `positions`, and
/// `price` its bytes. The first row is the start.
#[derive(Default)]
pub struct Table {
    edges: Vec<Edge>,
    positions: Vec<Arc<Position>>,
    rows: HashMap<Arc<Position>, u32>,
    position_bytes: usize,
}

/// One search, with all that it needs.
pub struct Search<'a> {
    pub automaton: &'a Automaton,
    pub table: &'a mut Table,
    pub ledger: &'a mut Ledger,
    pub scratch: &'a mut Scratch,
    pub meter: &'a Meter,
}

impl Table {
    pub fn size(&self) -> usize {
        size_of::<Edge>() * self.edges.capacity() + self.position_bytes
    }

    fn row_of(&mut self, position: &Position, classes: usize) -> u32 {
        if let Some(row) = self.rows.get(position) {
            return *row;
        }
        let (row, position) = (self.edges.len(), Arc::<Position>::from(position));
        let position_bytes = BYTES_PER_POSITION + size_of_val(&*position) * 5 / 4;
        let bytes = position_bytes + size_of::<Edge>() * (classes + 1);
        self.edges.resize(row + classes, Edge::default());
        self.edges.push(Edge { to: self.positions.len() as u32, price: bytes as u32, paid: 0 });
        self.position_bytes += position_bytes;
        self.rows.insert(Arc::clone(&position), row as u32);
        self.positions.push(position);
        row as u32
    }

    fn position(&self, row: u32, classes: usize) -> &Arc<Position> {
        &self.positions[self.edges[row as usize + classes].to as usize]
    }
}

impl Search<'_> {
    pub fn is_match(&mut self, text: &[u8]) -> Result<bool, OutOfFuel> {
        let Automaton { class_of, classes, .. } = self.automaton;
        if self.table.edges.is_empty() {
            self.table.row_of(&self.automaton.start(), *classes);
        }
        let mut most_bytes = self.ledger.bytes + MAX_USED_BYTES;
        self.enter(0);
        let (round, mut row, mut at) = (self.ledger.round, 0, 0);
        for piece in text.chunks(PIECE_BYTES) {
            let per_byte =
                (FUEL_PER_BYTE + self.ledger.steps / STEPS_PER_FUEL).min(MAX_FUEL_PER_BYTE);
            self.meter.charge(piece.len() * per_byte)?;
            let mut edges = &self.table.edges[..];
            for byte in piece {
                let class = usize::from(class_of[usize::from(*byte)]);
                let edge = &edges[row as usize + class];
                if edge.paid == round {
                    row = edge.to;
                } else {
                    row = self.take_first(row, class, (text, at))?;
                    if row < FAILED && self.ledger.bytes > most_bytes {
                        row = self.forget_all_but(row);
                        most_bytes = self.ledger.bytes + MAX_USED_BYTES;
                    }
                    edges = &self.table.edges;
                }
                if row >= FAILED {
                    return Ok(row == MATCHED);
                }
                at += 1;
            }
        }
        let end = self.table.edges[row as usize + classes - 1];
        let answer =
            if end.paid == round { end.to } else { self.take_first(row, classes - 1, (text, at))? };
        Ok(answer == MATCHED)
    }

    /// Takes a step that this decision has not paid for.
    #[inline(always)]
    fn take_first(&mut self, row: u32, class: usize, at: (&[u8], usize)) -> Result<u32, OutOfFuel> {
        let edge = &mut self.table.edges[row as usize + class];
        let to = if edge.price == 0 {
            self.work_out(row, class, at)?
        } else {
            self.meter.charge(edge.price as usize)?;
            edge.paid = self.ledger.round;
            edge.to
        };
        self.ledger.steps += 1;
        if to < FAILED {
            self.enter(to);
        }
        Ok(to)
    }

    #[cold]
    fn work_out(&mut self, row: u32, class: usize, at: (&[u8], usize)) -> Result<u32, OutOfFuel> {
        let (classes, before) = (self.automaton.classes, self.meter.left());
        self.meter.charge(FUEL_PER_STEP + 2 * classes)?;
        let from = self.table.position(row, classes);
        let to = match self.automaton.step(from, at, self.scratch, self.meter)? {
            Step::Matched => MATCHED,
            Step::Failed => FAILED,
            Step::Moved => {
                self.meter.charge(2 * self.scratch.next.len())?;
                self.table.row_of(&self.scratch.next, classes)
            }
        };
        if self.automaton.has_repeatable_steps() {
            let price = (before - self.meter.left()) as u32;
            self.table.edges[row as usize + class] = Edge { to, price, paid: self.ledger.round };
        }
        Ok(to)
    }

    /// Counts the row's bytes, once in a decision.
    #[inline(always)]
    fn enter(&mut self, row: u32) {
        let own = &mut self.table.edges[row as usize + self.automaton.classes];
        if own.paid != self.ledger.round {
            own.paid = self.ledger.round;
            self.ledger.bytes += own.price as usize;
        }
    }

    #[cold]
    fn forget_all_but(&mut self, row: u32) -> u32 {
        let classes = self.automaton.classes;
        let position = Arc::clone(self.table.position(row, classes));
        *self.table = Table::default();
        self.table.row_of(&self.automaton.start(), classes);
        self.table.row_of(&position, classes)
    }
}
