//! All that a world's expressions can name: its context, its config and its `computed`.

use std::collections::BTreeMap;

use serde_json::Value as Json;
use writ_bundle::{Fields, Sensitive, Value};

use super::checker::{self, Checked, Goal};
use super::patterns::Patterns;
use super::size::Sizes;
use super::{Attributes, Caution, Guesses, MAX_TERMS, Type, Uses, too_many_terms};
use crate::allowance::Allowance;
use crate::diagnostic::{MAX_ERRORS, shortened};
use crate::parse::Problem;
use crate::stack::on_deep_stack;

/// Each `computed` in a chain takes a frame of the module's stack.
const MAX_COMPUTED_CHAIN: usize = 1000;

/// A step is one look at a constant, a type or an attribute that an expression does not spell out.
pub(super) const MAX_STEPS: usize = 100_000_000;
/// What one of those costs if it is kept, so that the steps bound memory too.
pub(super) const STEPS_TO_KEEP: usize = 16;

pub struct Scope {
    pub(crate) attributes: Attributes,
    pub(crate) sensitive: Sensitive,
    pub(crate) config: BTreeMap<String, Json>,
    pub(super) config_value: Value,
    pub(super) config_type: Type,
    /// In the order of their names.
    pub(crate) computed: Vec<Computed>,
    /// For work that a bundle depends on. A world that needs more is refused.
    pub(super) steps: Allowance<MAX_STEPS>,
    /// For work that only finds warnings. A world that needs more gets fewer.
    pub(super) advice: Allowance<{ MAX_STEPS / 2 }>,
    pub(super) guesses: Guesses,
    pub(super) sizes: Sizes,
    pub(super) patterns: Patterns,
}

pub(crate) struct Computed {
    pub name: String,
    pub text: String,
    /// `None` only while the scope is being made.
    pub checked: Option<Checked>,
    /// The length of the longest chain of `computed` that starts here.
    chain: usize,
}

impl Scope {
    /// Checks every `computed` once. Each problem comes with the name of the one that has it.
    pub fn new(
        context: &Fields,
        config: &BTreeMap<String, Json>,
        computed: &BTreeMap<String, String>,
    ) -> (Self, Vec<(String, Problem)>) {
        on_deep_stack(|| {
            let entry = |(name, value): (&String, &Json)| (name.as_str().into(), value.into());
            let config_value = Value::Map(config.iter().map(entry).collect());
            let unchecked = |(name, text): (&String, &String)| Computed {
                name: name.clone(),
                text: text.clone(),
                checked: None,
                chain: 0,
            };
            let mut scope = Self {
                attributes: Attributes::new(context),
                sensitive: Sensitive::of(context),
                config: config.clone(),
                config_type: Type::of(&config_value),
                config_value,
                computed: computed.iter().map(unchecked).collect(),
                steps: Allowance::default(),
                advice: Allowance::default(),
                guesses: Guesses::default(),
                sizes: Sizes::default(),
                patterns: Patterns::default(),
            };
            let problems = scope.check_computed();
            (scope, problems)
        })
    }

    /// A limit on the whole world has been passed and reported, so nothing more can be checked.
    pub(crate) fn is_exhausted(&self) -> bool {
        self.steps.is_spent()
    }

    /// Some warnings may not have been looked for.
    pub(crate) fn is_out_of_advice(&self) -> bool {
        self.advice.is_spent()
    }

    /// What is doubtful in each `computed`, with its name.
    pub(crate) fn cautions(&self) -> impl Iterator<Item = (&str, &Caution)> {
        self.computed.iter().flat_map(|computed| {
            let cautions = computed.checked.iter().flat_map(|checked| &checked.cautions);
            cautions.map(|caution| (computed.name.as_str(), caution))
        })
    }

    pub(crate) fn check(&self, text: &str, goal: Goal) -> (Checked, Vec<Problem>) {
        checker::check(self, text, goal)
    }

    /// Adds to `uses` all that its `computed` depend on, however far away.
    pub(crate) fn complete(&self, uses: &mut Uses) {
        let mut waiting: Vec<usize> = uses.computed.keys().copied().collect();
        while let Some(index) = waiting.pop() {
            let Some(Checked { uses: more, .. }) = &self.computed[index].checked else { continue };
            waiting.extend(more.computed.keys().filter(|next| !uses.computed.contains_key(next)));
            self.steps.spend(more.len());
            uses.add(more);
        }
    }

    /// Depth first, with no recursion. A first check of each finds those that it names, and a
    /// second, once they have types, is the one that counts.
    fn check_computed(&mut self) -> Vec<(String, Problem)> {
        let mut problems = Vec::new();
        let mut is_entered = vec![false; self.computed.len()];
        let (mut path, mut terms) = (Vec::new(), 0);
        let mut stack: Vec<usize> = (0..self.computed.len()).rev().collect();
        while let Some(index) = stack.pop() {
            if self.computed[index].checked.is_some() {
                continue;
            }
            let (checked, mut found) = self.check(&self.computed[index].text, Goal::Computed);
            if terms + checked.expr.terms > MAX_TERMS {
                found = vec![too_many_terms("the `computed` of this world")];
                self.steps.spend(usize::MAX);
            }
            if self.is_exhausted() {
                let name = &self.computed[index].name;
                problems.extend(found.into_iter().map(|problem| (name.clone(), problem)));
                break;
            }
            if !is_entered[index] {
                is_entered[index] = true;
                path.push(index);
                let mut needed =
                    checked.uses.computed.keys().filter(|n| !is_entered[**n]).peekable();
                if needed.peek().is_some() {
                    stack.push(index);
                    stack.extend(needed);
                    continue;
                }
            }
            terms += checked.expr.terms;
            let is_full = problems.len() > MAX_ERRORS;
            let chain = self.judge_chain(&checked, if is_full { &[] } else { &path }, &mut found);
            path.pop();
            let computed = &mut self.computed[index];
            let is_sound = checked.is_sound && found.is_empty();
            (computed.checked, computed.chain) = (Some(Checked { is_sound, ..checked }), chain);
            let found = found.into_iter().filter(|_| !is_full);
            problems.extend(found.map(|problem| (computed.name.clone(), problem)));
        }
        problems
    }

    /// `path` leads to the `computed` that has been `checked`. Any that it names and that still
    /// has no type is on that path.
    fn judge_chain(&self, checked: &Checked, path: &[usize], found: &mut Vec<Problem>) -> usize {
        let mut chain = 1;
        for (used, span) in &checked.uses.computed {
            let computed = &self.computed[*used];
            chain = chain.max(computed.chain + 1);
            if computed.checked.is_none() {
                let message = format!("`computed` has a cycle: {}", self.cycle(path, *used));
                found.push(Problem::new(span.clone(), message).help("write one without the other"));
            } else if computed.chain == MAX_COMPUTED_CHAIN {
                let message = format!("`computed` use each other over {MAX_COMPUTED_CHAIN} deep");
                found.push(Problem::new(span.clone(), message));
            }
        }
        chain
    }

    fn cycle(&self, path: &[usize], start: usize) -> String {
        const MAX_SHOWN: usize = 12;
        let members = &path[path.iter().rposition(|index| *index == start).unwrap_or(0)..];
        let name = |index: &usize| shortened(&self.computed[*index].name);
        let mut names: Vec<_> = members.iter().take(MAX_SHOWN).map(name).collect();
        names.extend((members.len() > MAX_SHOWN).then(|| "…".to_owned()));
        names.push(name(&start));
        names.join(" → ")
    }
}
