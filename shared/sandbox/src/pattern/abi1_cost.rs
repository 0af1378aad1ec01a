//! What reading a pattern in the syntax of ABI 1 will cost. The library cannot be stopped once it
//! has begun, so its worst case is worked out from the syntax tree.

use regex_syntax::ast::parse::Parser;
use regex_syntax::ast::{Ast, ClassSet, ClassSetItem, ClassUnicode, Flag, Flags};
use regex_syntax::hir::translate::Translator;
use regex_syntax::hir::{Class, HirKind};

use super::abi1;
use super::cost::{pay, union};
use super::grammar::Parsed;
use crate::meter::Meter;

const FUEL_PER_SOURCE_BYTE: usize = 30;
const FUEL_PER_BYTE: usize = 300;
/// `\p{Age=..}` is the union of a table for each release of Unicode.
const FUEL_PER_NAMED_CLASS: usize = 8000;
const FUEL_PER_AGE: usize = 200_000;
/// Ignoring case looks up each character of a class, and sorts those that have another case.
const FUEL_PER_FOLDED_CHARACTER: usize = 3;
/// Below this, more of the table is left to search.
const SLOW_CHARACTERS: usize = 0x2_0000;
const FUEL_PER_SLOW_CHARACTER: usize = 10;
const FUEL_PER_CASED_CHARACTER: usize = 30;
const CASED_CHARACTERS: usize = 3000;
const ALL_CHARACTERS: usize = 0x11_0000;
/// In any union of named classes.
const MAX_NAMED_RANGES: usize = 2000;
/// A part is copied for each group that it is in.
const FUEL_PER_COPY: usize = 40;

pub fn pay_to_parse(pattern: &str, meter: &Meter) -> Parsed<()> {
    pay(meter, FUEL_PER_SOURCE_BYTE * pattern.len())?;
    let text = abi1::from_re2(pattern);
    pay(meter, FUEL_PER_BYTE * text.len())?;
    let Ok(tree) = Parser::new().parse(&text) else { return Ok(()) };
    Survey { text: &text, meter, any_case: false, has_named: false, ranges: 0 }.visit(&tree, 0)
}

struct Survey<'a> {
    text: &'a str,
    meter: &'a Meter,
    /// Whether the flag has been set anywhere so far.
    any_case: bool,
    has_named: bool,
    /// Those that have been written out so far.
    ranges: usize,
}

impl Survey<'_> {
    fn visit(&mut self, tree: &Ast, depth: usize) -> Parsed<()> {
        pay(self.meter, FUEL_PER_COPY * depth)?;
        let mut all = |parts: &[Ast]| parts.iter().try_for_each(|part| self.visit(part, depth));
        match tree {
            Ast::Concat(concat) => return all(&concat.asts),
            Ast::Alternation(alternation) => return all(&alternation.asts),
            Ast::Repetition(repeat) => return self.visit(&repeat.ast, depth),
            Ast::Group(group) => {
                group.flags().into_iter().for_each(|flags| self.note(flags));
                return self.visit(&group.ast, depth + 1);
            }
            Ast::Flags(set) => self.note(&set.flags),
            Ast::ClassUnicode(class) => drop(self.named(class)?),
            Ast::ClassPerl(_) => drop(self.unknown()?),
            Ast::ClassBracketed(class) => drop(self.set(&class.kind)?),
            Ast::Literal(_) | Ast::Dot(_) | Ast::Empty(_) | Ast::Assertion(_) => {}
        }
        // As a branch, a class may be merged with all before it.
        match tree {
            Ast::ClassUnicode(_) | Ast::ClassPerl(_) | Ast::ClassBracketed(_) => self.merge(depth),
            Ast::Literal(literal) if self.any_case && !literal.c.is_ascii() => {
                self.ranges += 2;
                self.merge(depth)
            }
            _ => Ok(()),
        }
    }

    fn note(&mut self, flags: &Flags) {
        self.any_case |= flags.flag_state(Flag::CaseInsensitive) == Some(true);
    }

    fn merge(&self, depth: usize) -> Parsed<()> {
        let ranges = self.ranges + usize::from(self.has_named) * MAX_NAMED_RANGES;
        pay(self.meter, union(ranges).saturating_mul(depth + 1))
    }

    /// This and those below give the most characters that the class can have.
    fn set(&mut self, set: &ClassSet) -> Parsed<usize> {
        let width = match set {
            ClassSet::Item(item) => self.item(item)?,
            ClassSet::BinaryOp(both) => {
                self.merge(2)?;
                self.set(&both.lhs)? + self.set(&both.rhs)?
            }
        };
        self.fold(width)
    }

    fn item(&mut self, item: &ClassSetItem) -> Parsed<usize> {
        self.ranges += 1;
        let (width, is_negated) = match item {
            ClassSetItem::Empty(_) | ClassSetItem::Literal(_) => return Ok(1),
            ClassSetItem::Range(range) => {
                return Ok((range.end.c as usize).saturating_sub(range.start.c as usize) + 1);
            }
            ClassSetItem::Union(all) => return all.items.iter().map(|it| self.item(it)).sum(),
            ClassSetItem::Ascii(class) => (self.fold(128)?, class.negated),
            ClassSetItem::Unicode(class) => (self.named(class)?, false),
            ClassSetItem::Perl(_) => (self.unknown()?, false),
            ClassSetItem::Bracketed(class) => (self.set(&class.kind)?, class.negated),
        };
        self.merge(0)?;
        Ok(if is_negated { ALL_CHARACTERS } else { width })
    }

    fn named(&mut self, class: &ClassUnicode) -> Parsed<usize> {
        let written = &self.text[class.span.start.offset..class.span.end.offset];
        let may_be_age = written.contains([':', '=']) && written.contains(char::is_numeric);
        pay(self.meter, if may_be_age { FUEL_PER_AGE } else { FUEL_PER_NAMED_CLASS })?;
        self.has_named = true;
        if !self.any_case || class.is_negated() {
            return self.fold(ALL_CHARACTERS);
        }
        let alone = Translator::new().translate(self.text, &Ast::class_unicode(class.clone()));
        self.fold(match alone.as_ref().map(|tree| tree.kind()) {
            Ok(HirKind::Class(Class::Unicode(class))) => class.iter().map(|it| it.len()).sum(),
            _ => 1,
        })
    }

    fn unknown(&mut self) -> Parsed<usize> {
        self.has_named = true;
        pay(self.meter, FUEL_PER_NAMED_CLASS)?;
        Ok(ALL_CHARACTERS)
    }

    fn fold(&mut self, width: usize) -> Parsed<usize> {
        if !self.any_case {
            return Ok(width);
        }
        let (width, cased) = (width.min(ALL_CHARACTERS), width.min(CASED_CHARACTERS));
        pay(self.meter, FUEL_PER_FOLDED_CHARACTER * width + FUEL_PER_CASED_CHARACTER * cased)?;
        pay(self.meter, FUEL_PER_SLOW_CHARACTER * width.min(SLOW_CHARACTERS))?;
        self.has_named |= width > 128;
        Ok(width + cased)
    }
}
