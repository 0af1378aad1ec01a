//! What the library's work on a pattern will cost, known before it starts.

use regex_syntax::hir::{Class, Hir, HirKind};
use regex_syntax::utf8::Utf8Sequences;

use super::grammar::Parsed;
use super::{BYTES_PER_PATTERN, MAX_COMPILED_BYTES};
use crate::meter::Meter;

const FUEL_PER_AUTOMATON: usize = 2500;
/// The library sets up a large table for the first class that goes beyond ASCII.
const FUEL_FOR_WIDE_CLASSES: usize = 16_000;
const FUEL_PER_STATE: usize = 50;
const FUEL_PER_SEQUENCE: usize = 110;
const FUEL_PER_JOINED_PART: usize = 20;
const FUEL_PER_SORTED_RANGE: usize = 16;
/// The library takes more than this for a state.
const LEAST_BYTES_PER_STATE: usize = 16;

pub fn pay(meter: &Meter, fuel: usize) -> Parsed<()> {
    meter.charge(fuel).map_err(|_| "it takes too long to compile; split it".to_owned())
}

/// A tree's size once every counted repetition is written out.
#[derive(Clone, Copy, Default)]
pub struct Weight {
    least_states: usize,
    pub states: usize,
    /// Of bytes, in the classes that go beyond ASCII.
    pub sequences: usize,
}

impl Weight {
    pub fn of(tree: &Hir) -> Self {
        let states = |least_states, states| Self { least_states, states, sequences: 0 };
        let sum = |parts: &[Hir]| parts.iter().map(Self::of).fold(Self::default(), Self::plus);
        match tree.kind() {
            HirKind::Empty | HirKind::Look(_) => states(1, 1),
            HirKind::Literal(literal) => states(literal.0.len(), literal.0.len()),
            HirKind::Class(Class::Unicode(class)) if !class.is_ascii() => {
                let each = class.iter().map(|it| Utf8Sequences::new(it.start(), it.end()).count());
                Self { sequences: each.sum(), ..states(1, 2) }
            }
            HirKind::Class(_) => states(1, 2 + ranges(tree).len() / 8),
            HirKind::Capture(group) => Self::of(&group.sub).plus(states(0, 2)),
            HirKind::Repetition(repeat) => {
                let copies = repeat.max.unwrap_or(repeat.min).max(1) as usize;
                let one = Self::of(&repeat.sub).plus(states(0, 1));
                Self {
                    least_states: one.least_states.saturating_mul(copies),
                    states: one.states.saturating_mul(copies),
                    sequences: one.sequences.saturating_mul(copies),
                }
            }
            HirKind::Concat(parts) => sum(parts),
            // Branches may share their states.
            HirKind::Alternation(parts) => {
                Self { least_states: 1, ..sum(parts).plus(states(0, 2 + parts.len())) }
            }
        }
    }

    fn plus(self, other: Self) -> Self {
        Self {
            least_states: self.least_states.saturating_add(other.least_states),
            states: self.states.saturating_add(other.states),
            sequences: self.sequences.saturating_add(other.sequences),
        }
    }

    pub fn is_surely_over(self, bytes: usize) -> bool {
        self.least_states > bytes / LEAST_BYTES_PER_STATE
    }

    pub fn fuel(self) -> usize {
        let fixed = FUEL_PER_AUTOMATON + usize::from(self.sequences > 0) * FUEL_FOR_WIDE_CLASSES;
        let states = self.states.saturating_mul(FUEL_PER_STATE);
        self.sequences
            .saturating_mul(FUEL_PER_SEQUENCE)
            .saturating_add(states)
            .saturating_add(fixed)
    }
}

/// Joining copies what is in each part, so nested groups copy it again and again.
pub fn concat(parts: Vec<Hir>, meter: &Meter) -> Parsed<Hir> {
    pay(meter, parts.iter().map(copying).sum())?;
    Ok(Hir::concat(parts))
}

/// Branches that differ only in a last class become one class, which is sorted anew for each.
pub fn alternation(parts: Vec<Hir>, meter: &Meter) -> Parsed<Hir> {
    let branches = parts.iter().flat_map(|part| match part.kind() {
        HirKind::Alternation(branches) => branches,
        _ => std::slice::from_ref(part),
    });
    let (mut classes, mut all) = (0, Vec::new());
    for branch in branches {
        let last = match branch.kind() {
            HirKind::Concat(items) => items.last().unwrap_or(branch),
            _ => branch,
        };
        let ranges = ranges(last);
        pay(meter, copying(branch) + FUEL_PER_SORTED_RANGE * ranges.len())?;
        classes += usize::from(!ranges.is_empty());
        all.extend(ranges);
    }
    all.sort_unstable();
    all.dedup();
    pay(meter, classes * union(all.len()))?;
    Ok(Hir::alternation(parts))
}

/// For merging two classes that have so many ranges between them.
pub fn union(ranges: usize) -> usize {
    FUEL_PER_JOINED_PART + 8 * ranges
}

fn copying(part: &Hir) -> usize {
    let one = |tree: &Hir| match tree.kind() {
        HirKind::Literal(literal) => FUEL_PER_JOINED_PART + literal.0.len(),
        HirKind::Class(Class::Unicode(class)) => FUEL_PER_JOINED_PART + class.ranges().len() / 4,
        _ => FUEL_PER_JOINED_PART,
    };
    one(part) + part.kind().subs().iter().map(one).sum::<usize>()
}

fn ranges(tree: &Hir) -> Vec<(u32, u32)> {
    match tree.kind() {
        HirKind::Class(Class::Unicode(class)) => {
            class.iter().map(|range| (range.start().into(), range.end().into())).collect()
        }
        HirKind::Class(Class::Bytes(class)) => {
            class.iter().map(|range| (range.start().into(), range.end().into())).collect()
        }
        _ => Vec::new(),
    }
}

/// An upper bound on the size of the compiled pattern, without parsing it.
pub fn most_kept_bytes(source: &str) -> usize {
    const PER_BYTE: usize = 192;
    const PER_WIDE_CLASS: usize = 1 << 10;
    const PER_NAMED_CLASS: usize = 64 << 10;
    let wide = source.bytes().filter(|byte| matches!(byte, b'.' | b'[' | b'\\')).count();
    let once =
        PER_BYTE * source.len() + PER_WIDE_CLASS * wide + PER_NAMED_CLASS * named_classes(source);
    let counts = source.split('{').skip(1).map(|after| {
        let inside = after.split_once('}').map_or(after, |(inside, _)| inside);
        let numbers = inside.split(|c: char| !c.is_ascii_digit()).flat_map(str::parse);
        // A count may have comments and spaces between its digits.
        let is_plain = !inside.contains(|c: char| c == '#' || c.is_whitespace());
        if is_plain { numbers.fold(1, usize::max) } else { usize::MAX }
    });
    let most = 2 * MAX_COMPILED_BYTES + PER_BYTE * source.len();
    BYTES_PER_PATTERN + counts.fold(once, usize::saturating_mul).min(most)
}

/// An upper bound on the bytes that compiling takes and gives back, without parsing the pattern.
pub fn most_passing_bytes(source: &str) -> usize {
    const FIXED: usize = 512 << 10;
    const PER_BYTE: usize = 384;
    const PER_ESCAPE: usize = 2 << 10;
    const PER_NAMED_CLASS: usize = 32 << 10;
    let escapes = ["\\d", "\\D", "\\s", "\\S", "\\w", "\\W", "\\b", "\\B"];
    let escapes: usize = escapes.iter().map(|escape| source.matches(escape).count()).sum();
    let tree =
        PER_BYTE * source.len() + PER_ESCAPE * escapes + PER_NAMED_CLASS * named_classes(source);
    FIXED + tree + 2 * most_kept_bytes(source).min(2 * MAX_COMPILED_BYTES)
}

fn named_classes(source: &str) -> usize {
    source.matches(r"\p").count() + source.matches(r"\P").count()
}
