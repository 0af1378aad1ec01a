//! A pattern as a nondeterministic automaton, and one step of it through a text.

use regex_automata::nfa::thompson::{self, NFA, State, WhichCaptures};
use regex_automata::util::primitives::StateID;
use regex_syntax::hir::Hir;

use crate::meter::{Meter, OutOfFuel};

const FUEL_PER_VISIT: usize = 4;
const FUEL_PER_ASSERTION: usize = 4;
const FUEL_PER_UNICODE_ASSERTION: usize = 40;
const RANGES_TRIED_PER_FUEL: usize = 2;

/// Where a match may stand between two bytes: the kind of the byte before, then the states.
pub type Position = [u32];
const NO_BYTE: u32 = 0;

pub enum Step {
    Matched,
    /// No more text could make it match.
    Failed,
    /// On to [`Scratch::next`].
    Moved,
}

#[derive(Debug)]
pub struct Automaton {
    nfa: NFA,
    /// Bytes of one class take the same step from any position.
    pub class_of: [u8; 256],
    /// The end of the text is a class too, and the last.
    pub classes: usize,
}

/// What a step needs, kept for the next.
#[derive(Default)]
pub struct Scratch {
    /// For each state, the step that came to it last.
    visited: Vec<u64>,
    steps: u64,
    waiting: Vec<StateID>,
    pub next: Vec<u32>,
}

impl Scratch {
    pub fn size(&self) -> usize {
        8 * self.visited.capacity() + 4 * (self.waiting.capacity() + self.next.capacity())
    }
}

impl Automaton {
    /// `None` if it takes over `limit` bytes to make.
    pub fn new(tree: &Hir, keeps_characters_whole: bool, limit: usize) -> Option<Self> {
        let config = NFA::config()
            .nfa_size_limit(Some(limit))
            .which_captures(WhichCaptures::None)
            .utf8(keeps_characters_whole);
        let nfa = thompson::Compiler::new().configure(config).build_from_hir(tree).ok()?;
        let traits = |byte| (nfa.byte_classes().get(byte), kind_of(&nfa, byte), splits(&nfa, byte));
        let (mut class_of, mut class) = ([0; 256], 0);
        for byte in 1..=u8::MAX {
            class += u8::from(traits(byte) != traits(byte - 1));
            class_of[usize::from(byte)] = class;
        }
        Some(Self { class_of, classes: usize::from(class) + 2, nfa })
    }

    /// The library leaves out spare capacity, and what the allocator rounds up.
    pub fn size(&self) -> usize {
        2 * self.nfa.memory_usage()
    }

    pub fn start(&self) -> [u32; 2] {
        [NO_BYTE, self.nfa.start_unanchored().as_u32()]
    }

    /// Whether a position and a class settle a step. A Unicode word boundary looks further.
    pub fn has_repeatable_steps(&self) -> bool {
        !self.nfa.look_set_any().contains_word_unicode()
    }

    /// Takes the byte at `at`, or the end of the text. It pays for each state as it comes to it.
    pub fn step(
        &self,
        from: &Position,
        (text, at): (&[u8], usize),
        scratch: &mut Scratch,
        meter: &Meter,
    ) -> Result<Step, OutOfFuel> {
        let Scratch { visited, steps, waiting, next } = scratch;
        if visited.len() < self.nfa.states().len() {
            *visited = vec![0; self.nfa.states().len()];
        }
        *steps += 1;
        let byte = text.get(at).copied();
        let per_assertion = match self.has_repeatable_steps() {
            true => FUEL_PER_ASSERTION,
            false => FUEL_PER_UNICODE_ASSERTION,
        };
        next.clear();
        next.push(byte.map_or(NO_BYTE, |byte| kind_of(&self.nfa, byte)));
        meter.charge(from.len())?;
        waiting.clear();
        waiting.extend(from.iter().skip(1).rev().map(|id| StateID::new_unchecked(*id as usize)));
        while let Some(id) = waiting.pop() {
            meter.charge(FUEL_PER_VISIT)?;
            if std::mem::replace(&mut visited[id.as_usize()], *steps) == *steps {
                continue;
            }
            let mut moved = None;
            match self.nfa.state(id) {
                State::ByteRange { trans } => {
                    moved = byte.filter(|byte| trans.matches_byte(*byte)).map(|_| trans.next);
                }
                State::Sparse(ranges) => {
                    meter.charge(ranges.transitions.len() / RANGES_TRIED_PER_FUEL)?;
                    moved = byte.and_then(|byte| ranges.matches_byte(byte));
                }
                State::Dense(table) => moved = byte.and_then(|byte| table.matches_byte(byte)),
                State::Look { look, next } => {
                    meter.charge(per_assertion)?;
                    waiting
                        .extend(self.nfa.look_matcher().matches(*look, text, at).then_some(next));
                }
                State::Union { alternates } => {
                    meter.charge(alternates.len() / RANGES_TRIED_PER_FUEL)?;
                    waiting.extend(alternates.iter().rev());
                }
                State::BinaryUnion { alt1, alt2 } => waiting.extend([alt2, alt1]),
                State::Capture { next, .. } => waiting.push(*next),
                State::Match { .. } if !byte.is_some_and(|byte| splits(&self.nfa, byte)) => {
                    return Ok(Step::Matched);
                }
                State::Match { .. } | State::Fail => {}
            }
            next.extend(moved.map(|id| id.as_u32()));
        }
        Ok(if next.len() > 1 { Step::Moved } else { Step::Failed })
    }
}

/// All that the pattern's assertions can tell about a byte.
fn kind_of(nfa: &NFA, byte: u8) -> u32 {
    let looks = nfa.look_set_any();
    match byte {
        b'\n' if looks.contains_anchor_line() => 1,
        b'\r' if looks.contains_anchor_crlf() => 2,
        b'0'..=b'9' | b'A'..=b'Z' | b'_' | b'a'..=b'z' if looks.contains_word() => 3,
        _ => 4,
    }
}

/// Whether a match that ends before this byte splits a character that must stay whole.
fn splits(nfa: &NFA, byte: u8) -> bool {
    nfa.is_utf8() && byte & 0b1100_0000 == 0b1000_0000
}
