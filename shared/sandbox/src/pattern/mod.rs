//! Regular expressions with the meaning that RE2 gives them, as CEL asks.

mod abi1;
mod alphabet;
mod classes;
mod escape;
mod grammar;

use regex_automata::meta::Regex;
use regex_syntax::hir::{Class, Hir, HirKind, Look};
use writ_bundle::abi;

use alphabet::Alphabet;

const MAX_COMPILED_BYTES: usize = 2 << 20;
const MAX_CACHE_BYTES: usize = 256 << 10;

/// A compiled regular expression, and what it costs.
#[derive(Debug)]
pub struct Pattern {
    regex: Regex,
    /// Where the pattern is too large as it stands, `regex` reads text that is spelt in this.
    alphabet: Option<Alphabet>,
    re2_objection: Option<String>,
    /// Its length once every counted repetition is written out.
    steps: u64,
    /// The same, where a class counts for each of its ranges.
    ranges: u64,
}

impl Pattern {
    /// The error says what is wrong, in one line.
    pub fn new(pattern: &str) -> Result<Self, String> {
        let tree = match grammar::parse(pattern) {
            Ok(tree) => tree,
            Err(objection) => return Self::as_in_abi_1(pattern, &objection).ok_or(objection),
        };
        if let Some(regex) = compile(&tree, false) {
            return Ok(Self::of(regex, &tree));
        }
        let respelt = Alphabet::of(&tree).and_then(|alphabet| {
            let regex = compile(&alphabet.respell_tree(&tree), false)?;
            Some(Self { alphabet: Some(alphabet), ..Self::of(regex, &tree) })
        });
        respelt.ok_or_else(|| {
            let limit = MAX_COMPILED_BYTES >> 20;
            format!("it compiles to over {limit} MiB; split it, or bound a length with size()")
        })
    }

    fn as_in_abi_1(pattern: &str, objection: &str) -> Option<Self> {
        let tree = abi1::parse(pattern)?;
        let re2_objection = Some(objection.to_owned());
        Some(Self { re2_objection, ..Self::of(compile(&tree, true)?, &tree) })
    }

    fn of(regex: Regex, tree: &Hir) -> Self {
        let (steps, ranges) = (weigh(tree, |_| 1), weigh(tree, count_ranges));
        Self { regex, alphabet: None, re2_objection: None, steps, ranges }
    }

    /// Why RE2 would refuse it. It runs all the same, as it does on a host of ABI 1.
    pub fn re2_objection(&self) -> Option<&str> {
        self.re2_objection.as_deref()
    }

    /// The lowest ABI whose hosts all read it as this one does. `source` is what it was made from.
    pub fn abi(&self, source: &str) -> u32 {
        let Ok(tree) = grammar::parse(source) else { return abi::FIRST };
        // To RE2 alone, `\B` holds between the bytes of one character.
        let properties = tree.properties();
        let can_split = properties.look_set().contains(Look::WordAsciiNegate)
            && properties.minimum_len().is_none_or(|length| length == 0);
        let is_alike = self.alphabet.is_none() && !can_split && abi1::parse(source) == Some(tree);
        if is_alike { abi::FIRST } else { abi::WIDER_INPUTS }
    }

    pub(crate) fn is_match(&self, text: &str) -> bool {
        match &self.alphabet {
            Some(alphabet) if !text.is_ascii() => self.regex.is_match(&alphabet.respell(text)),
            _ => self.regex.is_match(text),
        }
    }

    /// At worst a match tries every step at every byte.
    pub(crate) fn fuel_to_match(&self, text: &str) -> u64 {
        (text.len() as u64).saturating_mul(1 + self.steps / 2)
    }

    /// About how many bytes it holds. Compiling it takes about as much fuel.
    pub(crate) fn size(&self) -> usize {
        (self.ranges.saturating_mul(128) as usize).min(MAX_COMPILED_BYTES) + (8 << 10)
    }
}

/// `None` if it is too large.
fn compile(tree: &Hir, keeps_characters_whole: bool) -> Option<Regex> {
    let config = Regex::config()
        .nfa_size_limit(Some(MAX_COMPILED_BYTES))
        .hybrid_cache_capacity(MAX_CACHE_BYTES)
        .utf8_empty(keeps_characters_whole);
    Regex::builder().configure(config).build_from_hir(tree).ok()
}

fn weigh(tree: &Hir, class_weight: fn(&Class) -> usize) -> u64 {
    match tree.kind() {
        HirKind::Empty | HirKind::Look(_) => 1,
        HirKind::Literal(literal) => literal.0.len() as u64,
        HirKind::Class(class) => class_weight(class) as u64,
        HirKind::Capture(group) => weigh(&group.sub, class_weight),
        HirKind::Repetition(repeat) => weigh(&repeat.sub, class_weight)
            .saturating_mul(repeat.max.unwrap_or(repeat.min).max(1).into()),
        HirKind::Concat(parts) | HirKind::Alternation(parts) => {
            parts.iter().map(|part| weigh(part, class_weight)).fold(0, u64::saturating_add)
        }
    }
}

fn count_ranges(class: &Class) -> usize {
    match class {
        Class::Unicode(class) => class.ranges().len(),
        Class::Bytes(class) => class.ranges().len(),
    }
}
