//! RE2's syntax, by recursive descent. It takes and refuses what RE2 does.

use std::collections::HashSet;

use regex_syntax::hir::{Capture, Class, ClassUnicode, Dot, Hir, Look, Repetition};

use super::cost::{self, pay};
use super::{classes, escape};
use crate::meter::Meter;

/// For one count, and for the product of counts that are inside each other.
const MAX_COUNT: u32 = 1000;
/// Compiling recurses, so this bounds its stack.
const MAX_DEPTH: usize = 250;
const FUEL_PER_PATTERN: usize = 500;
const FUEL_PER_BYTE: usize = 120;

/// The error says what is wrong, in one line.
pub type Parsed<T> = Result<T, String>;

/// For all that goes by its length. [`parse`] pays for the rest.
pub fn pay_to_read(pattern: &str, meter: &Meter) -> Parsed<()> {
    pay(meter, FUEL_PER_PATTERN + FUEL_PER_BYTE * pattern.len())
}

pub fn parse(pattern: &str, meter: &Meter) -> Parsed<Hir> {
    let after_names = pattern.rfind(":]").map_or(pattern.len(), |at| pattern.len() - at);
    let mut parser = Parser { rest: pattern, after_names, groups: 0, names: HashSet::new(), meter };
    let whole = parser.alternatives(Flags::default(), 0)?;
    if parser.rest.is_empty() { Ok(whole.tree) } else { Err("unopened group".to_owned()) }
}

#[derive(Clone, Copy, Default)]
struct Flags {
    any_case: bool,
    multi_line: bool,
    dot_takes_newline: bool,
    lazy: bool,
}

struct Part {
    tree: Hir,
    depth: usize,
    /// The greatest product of counts in it.
    copies: u32,
}

impl Part {
    fn leaf(tree: Hir) -> Self {
        Self { tree, depth: 0, copies: 1 }
    }

    fn class(class: ClassUnicode) -> Self {
        Self::leaf(Hir::class(Class::Unicode(class)))
    }

    fn character(code: u32, flags: Flags, meter: &Meter) -> Parsed<Self> {
        classes::folded_if(flags.any_case, classes::of_ranges(&[(code, code)]), meter)
            .map(Self::class)
    }

    fn joined(parts: Vec<Self>, join: impl FnOnce(Vec<Hir>) -> Parsed<Hir>) -> Parsed<Self> {
        let deepest = parts.iter().map(|part| part.depth).max().unwrap_or(0);
        let depth = deepest + usize::from(parts.len() > 1);
        let copies = parts.iter().map(|part| part.copies).max().unwrap_or(1);
        Ok(Self { tree: join(parts.into_iter().map(|part| part.tree).collect())?, depth, copies })
    }

    fn wrapped(self, wrap: impl FnOnce(Box<Hir>) -> Hir) -> Parsed<Self> {
        let depth = deeper(self.depth)?;
        Ok(Self { tree: wrap(self.tree.into()), depth, ..self })
    }
}

fn deeper(depth: usize) -> Parsed<usize> {
    if depth >= MAX_DEPTH {
        return Err(format!("it is nested deeper than the limit of {MAX_DEPTH}"));
    }
    Ok(depth + 1)
}

struct Parser<'a> {
    rest: &'a str,
    /// With less than this left, no `:]` is to come.
    after_names: usize,
    groups: u32,
    names: HashSet<&'a str>,
    meter: &'a Meter,
}

impl<'a> Parser<'a> {
    fn take(&mut self, start: &str) -> bool {
        self.rest.strip_prefix(start).map(|rest| self.rest = rest).is_some()
    }

    /// Up to the end of a group, or of the pattern. Flags that it sets hold that far.
    fn alternatives(&mut self, mut flags: Flags, depth: usize) -> Parsed<Part> {
        let mut branches = Vec::new();
        loop {
            let mut parts = Vec::new();
            while !self.rest.is_empty() && !self.rest.starts_with(['|', ')']) {
                match self.counts() {
                    Some(counts) => self.repeat(&mut parts, counts, flags)?,
                    None => self.atom(&mut parts, &mut flags, depth)?,
                }
            }
            branches.push(Part::joined(parts, |parts| cost::concat(parts, self.meter))?);
            if !self.take("|") {
                return Part::joined(branches, |branches| cost::alternation(branches, self.meter));
            }
        }
    }

    /// Takes `*`, `+`, `?`, `{2}`, `{2,}` or `{2,5}`. Any other brace is only a brace.
    fn counts(&mut self) -> Option<(u32, Option<u32>)> {
        for (sign, counts) in [("*", (0, None)), ("+", (1, None)), ("?", (0, Some(1)))] {
            if self.take(sign) {
                return Some(counts);
            }
        }
        let (min, rest) = count(self.rest.strip_prefix('{')?)?;
        let (max, rest) = match rest.strip_prefix(',') {
            Some(rest) => count(rest).map_or((None, rest), |(max, rest)| (Some(max), rest)),
            None => (Some(min), rest),
        };
        self.rest = rest.strip_prefix('}')?;
        Some((min, max))
    }

    fn repeat(
        &mut self,
        parts: &mut Vec<Part>,
        (min, max): (u32, Option<u32>),
        flags: Flags,
    ) -> Parsed<()> {
        let greedy = self.take("?") == flags.lazy;
        let part = parts.pop().ok_or("a repetition has nothing to repeat")?;
        let copies = part.copies.saturating_mul(max.unwrap_or(min).max(1));
        if self.counts().is_some() {
            return Err("a repetition follows another; put the first in a group".to_owned());
        } else if max.is_some_and(|max| max < min) {
            return Err("a repetition's first count is above its second".to_owned());
        } else if copies > MAX_COUNT {
            return Err(format!("it repeats over {MAX_COUNT} times; bound a length with size()"));
        }
        let repeat = |sub| Hir::repetition(Repetition { min, max, greedy, sub });
        parts.push(Part { copies, ..part.wrapped(repeat)? });
        Ok(())
    }

    fn atom(&mut self, parts: &mut Vec<Part>, flags: &mut Flags, depth: usize) -> Parsed<()> {
        let (multi_line, any_case) = (flags.multi_line, flags.any_case);
        let looks = [
            ("^", if multi_line { Look::StartLF } else { Look::Start }),
            ("$", if multi_line { Look::EndLF } else { Look::End }),
            (r"\A", Look::Start),
            (r"\z", Look::End),
            (r"\b", Look::WordAscii),
            (r"\B", Look::WordAsciiNegate),
        ];
        if let Some((_, look)) = looks.into_iter().find(|(sign, _)| self.take(sign)) {
            parts.push(Part::leaf(Hir::look(look)));
        } else if self.take("(") {
            parts.extend(self.group(flags, deeper(depth)?)?);
        } else if self.take("[") {
            parts.push(Part::class(self.bracketed(any_case)?));
        } else if self.take(".") {
            let dot = if flags.dot_takes_newline { Dot::AnyChar } else { Dot::AnyCharExceptLF };
            parts.push(Part::leaf(Hir::dot(dot)));
        } else if self.take(r"\C") {
            parts.push(Part::leaf(Hir::dot(Dot::AnyByte)));
        } else if self.take(r"\Q") {
            let quoted;
            (quoted, self.rest) = self.rest.split_once(r"\E").unwrap_or((self.rest, ""));
            for c in quoted.chars() {
                parts.push(Part::character(c.into(), *flags, self.meter)?);
            }
        } else if let Some(class) = classes::escaped(&mut self.rest, any_case, self.meter)? {
            parts.push(Part::class(class));
        } else {
            parts.push(Part::character(escape::character(&mut self.rest)?, *flags, self.meter)?);
        }
        Ok(())
    }

    /// After its `(`. It is `None` if it only sets flags.
    fn group(&mut self, outer: &mut Flags, depth: usize) -> Parsed<Option<Part>> {
        if ["?=", "?!", "?<=", "?<!"].iter().any(|sign| self.rest.starts_with(sign)) {
            let cause = "look-around, including look-ahead and look-behind, is not supported";
            return Err(cause.to_owned());
        }
        let name = (self.take("?P<") || self.take("?<")).then(|| self.name()).transpose()?;
        if name.is_none() && self.take("?") {
            let flags = self.flags(*outer)?;
            if self.take(":") {
                return self.inside(flags, depth).map(Some);
            }
            *outer = flags;
            return if self.take(")") { Ok(None) } else { Err("unclosed group".to_owned()) };
        }
        self.groups += 1;
        let index = self.groups;
        // RE2 lets a name come twice, and the engine does not.
        let name = name.filter(|name| self.names.insert(name)).map(Box::from);
        let capture = |sub| Hir::capture(Capture { index, name, sub });
        self.inside(*outer, depth)?.wrapped(capture).map(Some)
    }

    fn inside(&mut self, flags: Flags, depth: usize) -> Parsed<Part> {
        let part = self.alternatives(flags, depth)?;
        if self.take(")") { Ok(part) } else { Err("unclosed group".to_owned()) }
    }

    fn name(&mut self) -> Parsed<&'a str> {
        let is_name =
            |name: &str| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_');
        let named = self.rest.split_once('>').filter(|(name, _)| is_name(name));
        let name;
        (name, self.rest) = named.ok_or("a group's name is letters, digits and `_`, then `>`")?;
        Ok(name)
    }

    fn flags(&mut self, mut flags: Flags) -> Parsed<Flags> {
        let letters = self.rest.split([':', ')']).next().unwrap_or_default();
        self.rest = &self.rest[letters.len()..];
        let unknown = || format!("RE2 has no `(?{letters:.12}`; its flags are i, m, s and U");
        let (on, off) = letters.split_once('-').unwrap_or((letters, ""));
        for (letter, value) in on.chars().map(|c| (c, true)).chain(off.chars().map(|c| (c, false)))
        {
            match letter {
                'i' => flags.any_case = value,
                'm' => flags.multi_line = value,
                's' => flags.dot_takes_newline = value,
                'U' => flags.lazy = value,
                _ => return Err(unknown()),
            }
        }
        if letters.ends_with('-') { Err(unknown()) } else { Ok(flags) }
    }

    /// After its `[`. A `]` that comes first is a member, and so is a `-` that is in no range.
    fn bracketed(&mut self, any_case: bool) -> Parsed<ClassUnicode> {
        let is_negated = self.take("^");
        let (mut class, mut ranges) = (ClassUnicode::empty(), Vec::new());
        loop {
            if self.rest.is_empty() {
                return Err("unclosed character class".to_owned());
            } else if self.rest.len() >= self.after_names
                && let Some(named) = classes::posix(&mut self.rest, any_case, self.meter)?
            {
                classes::add(&mut class, &named, self.meter)?;
            } else if let Some(escaped) = classes::escaped(&mut self.rest, any_case, self.meter)? {
                classes::add(&mut class, &escaped, self.meter)?;
            } else {
                ranges.push(self.range()?);
            }
            if self.take("]") {
                let listed = classes::folded_if(any_case, classes::of_ranges(&ranges), self.meter)?;
                classes::add(&mut class, &listed, self.meter)?;
                return Ok(classes::negated_if(is_negated, class));
            }
        }
    }

    fn range(&mut self) -> Parsed<(u32, u32)> {
        let start = self.rest;
        let low = escape::character(&mut self.rest)?;
        if self.rest == "-" || self.rest.starts_with("-]") || !self.take("-") {
            return Ok((low, low));
        }
        let high = escape::character(&mut self.rest)?;
        if high < low {
            let range = &start[..start.len() - self.rest.len()];
            return Err(format!("the range `{range:.24}` runs backwards; for a dash write `\\-`"));
        }
        Ok((low, high))
    }
}

/// RE2 sees no count in digits that start with a zero, or in ten or more.
fn count(text: &str) -> Option<(u32, &str)> {
    let rest = text.trim_start_matches(|c: char| c.is_ascii_digit());
    let digits = &text[..text.len() - rest.len()];
    let is_count = digits.len() < 10 && (digits == "0" || !digits.starts_with('0'));
    Some((digits.parse().ok().filter(|_| is_count)?, rest))
}
