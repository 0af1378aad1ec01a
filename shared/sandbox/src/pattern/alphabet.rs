//! A smaller alphabet for a pattern whose classes are large.
//!
//! `\p{L}` has hundreds of ranges, and `{1,64}` copies them all 64 times. But a pattern tells only
//! a few kinds of character apart. With one letter for each kind, in the pattern and in the text,
//! it is small and matches just as before. ASCII stays as it is, for `\b` and the ends of lines.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind, Repetition};

use super::cost::{self, pay};
use super::grammar::Parsed;
use crate::meter::Meter;

const FUEL_PER_PART: usize = 100;
const FUEL_PER_RANGE: usize = 100;
const FUEL_PER_STRETCH: usize = 16;
const AFTER_ASCII: u32 = 0x80;
/// The most classes times stretches that are sorted into kinds.
const MAX_WORK: usize = 4 << 20;

#[derive(Debug)]
pub struct Alphabet {
    /// Where each stretch of characters that the pattern treats alike starts, after ASCII.
    starts: Vec<u32>,
    /// The letter of each stretch.
    letters: Vec<char>,
}

impl Alphabet {
    /// `None` if the pattern looks at single bytes or for Unicode's words, or tells too many
    /// characters apart.
    pub fn of(tree: &Hir, meter: &Meter) -> Parsed<Option<Self>> {
        pay(meter, fuel_to_collect(tree))?;
        let mut classes = BTreeSet::new();
        if collect(tree, &mut classes).is_none()
            || tree.properties().look_set().contains_word_unicode()
        {
            return Ok(None);
        }
        pay(meter, FUEL_PER_RANGE * classes.iter().map(Vec::len).sum::<usize>())?;
        let edges = classes.iter().flatten().flat_map(|range| {
            [u32::from(range.start()), u32::from(range.end()) + 1].map(|at| at.max(AFTER_ASCII))
        });
        let starts = Vec::from_iter(edges.chain([AFTER_ASCII]).collect::<BTreeSet<_>>());
        if classes.len().saturating_mul(starts.len()) > MAX_WORK {
            return Ok(None);
        }

        // Each class splits every kind into those that are in it and those that are not.
        let (mut kinds, mut made) = (vec![0; starts.len()], 0);
        for class in &classes {
            pay(meter, fuel_to_go_through(&starts, class))?;
            let mut split = HashMap::new();
            for index in class.iter().flat_map(|range| stretches(&starts, range)) {
                kinds[index] = *split.entry(kinds[index]).or_insert_with(|| {
                    made += 1;
                    made
                });
            }
        }
        let distinct: BTreeSet<usize> = kinds.iter().copied().collect();
        let letter_of: HashMap<_, _> = distinct.into_iter().zip('\u{80}'..=char::MAX).collect();
        let letters = kinds.iter().map(|kind| letter_of.get(kind).copied());
        Ok(letters.collect::<Option<_>>().map(|letters| Self { letters, starts }))
    }

    pub fn size(&self) -> usize {
        5 * (self.starts.capacity() + self.letters.capacity())
    }

    pub fn respell(&self, text: &str) -> String {
        let letter = |c: char| match self.starts.partition_point(|start| *start <= c.into()) {
            0 => c,
            after => self.letters[after - 1],
        };
        text.chars().map(letter).collect()
    }

    /// `tree` is the one that this alphabet was made for.
    pub fn respell_tree(&self, tree: &Hir, meter: &Meter) -> Parsed<Hir> {
        let all = |parts: &[Hir]| -> Parsed<_> {
            parts.iter().map(|part| self.respell_tree(part, meter)).collect()
        };
        Ok(match tree.kind() {
            HirKind::Literal(literal) => {
                Hir::literal(self.respell(&String::from_utf8_lossy(&literal.0)).into_bytes())
            }
            HirKind::Class(Class::Unicode(class)) => {
                pay(meter, fuel_to_go_through(&self.starts, class.ranges()))?;
                self.respell_class(class)
            }
            HirKind::Empty | HirKind::Look(_) | HirKind::Class(Class::Bytes(_)) => tree.clone(),
            HirKind::Capture(group) => self.respell_tree(&group.sub, meter)?,
            HirKind::Repetition(repeat) => Hir::repetition(Repetition {
                sub: self.respell_tree(&repeat.sub, meter)?.into(),
                ..*repeat
            }),
            HirKind::Concat(parts) => cost::concat(all(parts)?, meter)?,
            HirKind::Alternation(parts) => cost::alternation(all(parts)?, meter)?,
        })
    }

    fn respell_class(&self, class: &ClassUnicode) -> Hir {
        let ascii = class.iter().filter(|range| range.start().is_ascii());
        let ascii = ascii.map(|it| ClassUnicodeRange::new(it.start(), it.end().min('\x7f')));
        let indexes = class.iter().flat_map(|range| stretches(&self.starts, range));
        let letters: BTreeSet<_> = indexes.map(|index| self.letters[index]).collect();
        let letters = letters.into_iter().map(|letter| ClassUnicodeRange::new(letter, letter));
        Hir::class(Class::Unicode(ClassUnicode::new(ascii.chain(letters))))
    }
}

/// The indexes of the stretches that make up a range.
fn stretches(starts: &[u32], range: &ClassUnicodeRange) -> Range<usize> {
    starts.partition_point(|start| *start < range.start().into())
        ..starts.partition_point(|start| *start <= range.end().into())
}

fn fuel_to_go_through(starts: &[u32], class: &[ClassUnicodeRange]) -> usize {
    class.iter().map(|range| FUEL_PER_STRETCH * (2 + stretches(starts, range).len())).sum()
}

fn fuel_to_collect(tree: &Hir) -> usize {
    FUEL_PER_PART
        + match tree.kind() {
            HirKind::Literal(literal) => FUEL_PER_RANGE * literal.0.len(),
            HirKind::Class(Class::Unicode(class)) => FUEL_PER_STRETCH * class.ranges().len(),
            other => other.subs().iter().map(fuel_to_collect).sum(),
        }
}

/// Each class in the tree, where a literal's character is a class of one.
fn collect(tree: &Hir, classes: &mut BTreeSet<Vec<ClassUnicodeRange>>) -> Option<()> {
    match tree.kind() {
        HirKind::Literal(literal) => {
            let wide = str::from_utf8(&literal.0).ok()?.chars().filter(|c| !c.is_ascii());
            classes.extend(wide.map(|c| vec![ClassUnicodeRange::new(c, c)]));
        }
        HirKind::Class(Class::Unicode(class)) => drop(classes.insert(class.ranges().to_vec())),
        HirKind::Class(Class::Bytes(class)) => class.is_ascii().then_some(())?,
        other => other.subs().iter().try_for_each(|part| collect(part, classes))?,
    }
    Some(())
}
