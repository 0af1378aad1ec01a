//! Regular expressions with the meaning that RE2 gives them, as CEL asks. Compiling and matching
//! both pay for their work as they go.

mod abi1;
mod abi1_cost;
mod alphabet;
mod automaton;
mod classes;
mod cost;
mod escape;
mod grammar;
mod known;
mod matcher;
mod table;

use regex_automata::meta::Regex;
use regex_syntax::hir::{Hir, Look};
use writ_bundle::abi;

use alphabet::Alphabet;
use automaton::Automaton;
use cost::{Weight, pay};
use grammar::Parsed;
pub(crate) use known::Patterns;
pub(crate) use matcher::Matcher;

use crate::meter::{Meter, OutOfFuel};

const MAX_COMPILED_BYTES: usize = 2 << 20;
/// For compiling one that is known before any context is.
const MAX_PATTERN_FUEL: u64 = 400_000_000;
const MAX_PASSING_BYTES: usize = 256 << 20;
/// What any takes, with its place among the others.
const BYTES_PER_PATTERN: usize = 1024;
/// A host of ABI 1 takes a choice among so many plain words whatever its size.
const WORDS_WITHOUT_LIMIT: usize = 3000;
/// Up to this weight it is far from any limit, and an alphabet would take more than it saves.
const LIGHT: usize = 2000;

/// A compiled regular expression.
#[derive(Debug)]
pub struct Pattern {
    automaton: Automaton,
    /// Where the pattern's classes are large, the automaton reads text that is spelt in this.
    alphabet: Option<Alphabet>,
    re2_objection: Option<String>,
}

impl Pattern {
    /// The error says what is wrong, in one line.
    pub fn new(source: &str) -> Result<Self, String> {
        let pattern = Self::compile(source, &Meter::new(MAX_PATTERN_FUEL))?;
        match pattern.re2_objection {
            Some(objection) if !abi1::parse(source).is_some_and(|it| fits_abi_1(&it, true)) => {
                Err(objection)
            }
            _ => Ok(pattern),
        }
    }

    /// `None` if it is bad.
    fn at_run_time(source: &[u8], meter: &Meter) -> Result<Option<Self>, OutOfFuel> {
        let pattern = str::from_utf8(source).ok().and_then(|it| Self::compile(it, meter).ok());
        if meter.left() == 0 { Err(OutOfFuel) } else { Ok(pattern) }
    }

    fn compile(source: &str, meter: &Meter) -> Parsed<Self> {
        grammar::pay_to_read(source, meter)?;
        if cost::most_passing_bytes(source) > MAX_PASSING_BYTES {
            let limit = MAX_PASSING_BYTES >> 20;
            return Err(format!("it could take over {limit} MiB to compile; split it"));
        }
        let objection = match grammar::parse(source, meter) {
            Ok(tree) => return Self::of(&tree, false, meter)?.ok_or_else(too_large),
            Err(objection) => objection,
        };
        abi1_cost::pay_to_parse(source, meter)?;
        let Some(tree) = abi1::parse(source) else { return Err(objection) };
        match Self::of(&tree, true, meter)? {
            Some(pattern) => Ok(Self { re2_objection: Some(objection), ..pattern }),
            None => Err(objection),
        }
    }

    /// `None` if it is too large.
    fn of(tree: &Hir, keeps_characters_whole: bool, meter: &Meter) -> Parsed<Option<Self>> {
        let is_words = tree.properties().is_alternation_literal()
            && tree.kind().subs().len() >= WORDS_WITHOUT_LIMIT;
        let limit = if is_words { usize::MAX } else { MAX_COMPILED_BYTES };
        let build = |tree: &Hir, weight: Weight, alphabet| -> Parsed<Option<Self>> {
            if weight.is_surely_over(limit) {
                return Ok(None);
            }
            pay(meter, weight.fuel())?;
            let automaton = Automaton::new(tree, keeps_characters_whole, limit);
            Ok(automaton.map(|automaton| Self { automaton, alphabet, re2_objection: None }))
        };
        let weight = Weight::of(tree);
        let plain = || build(tree, weight, None);
        let respelt = || {
            let Some(alphabet) = Alphabet::of(tree, meter)? else { return Ok(None) };
            let tree = alphabet.respell_tree(tree, meter)?;
            build(&tree, Weight::of(&tree), Some(alphabet))
        };
        let [first, second]: [&dyn Fn() -> Parsed<Option<Self>>; 2] =
            if weight.sequences > LIGHT { [&respelt, &plain] } else { [&plain, &respelt] };
        first()?.map_or_else(second, |pattern| Ok(Some(pattern)))
    }

    /// Why RE2 would refuse it. It runs all the same, as it does on a host of ABI 1.
    pub fn re2_objection(&self) -> Option<&str> {
        self.re2_objection.as_deref()
    }

    /// The lowest ABI whose hosts all read it as this one does. `source` is what it was made from.
    pub fn abi(&self, source: &str) -> u32 {
        let meter = Meter::new(known::MAX_FUEL);
        let Ok(tree) = grammar::parse(source, &meter) else { return abi::FIRST };
        // To RE2 alone, `\B` holds between the bytes of one character.
        let properties = tree.properties();
        let can_split = properties.look_set().contains(Look::WordAsciiNegate)
            && properties.minimum_len().is_none_or(|length| length == 0);
        let is_alike = !can_split && fits_abi_1(&tree, false) && abi1::parse(source) == Some(tree);
        if is_alike { abi::FIRST } else { abi::WIDER_INPUTS }
    }

    /// The most bytes that it holds.
    fn size(&self) -> usize {
        BYTES_PER_PATTERN + self.automaton.size() + self.alphabet.as_ref().map_or(0, Alphabet::size)
    }
}

fn too_large() -> String {
    let limit = MAX_COMPILED_BYTES >> 20;
    format!("it compiles to over {limit} MiB; split it, or bound a length with size()")
}

/// Whether the engine of an ABI 1 host can compile it.
fn fits_abi_1(tree: &Hir, keeps_characters_whole: bool) -> bool {
    let weight = Weight::of(tree);
    let config = Regex::config()
        .nfa_size_limit(Some(MAX_COMPILED_BYTES))
        .hybrid_cache_capacity(256 << 10)
        .utf8_empty(keeps_characters_whole);
    weight.states.saturating_add(weight.sequences) <= LIGHT
        || Regex::builder().configure(config).build_from_hir(tree).is_ok()
}
