//! All that a world's expressions can name: its context, its config and its `computed`.

use std::collections::BTreeMap;

use serde_json::Value as Json;
use writ_bundle::{Fields, Sensitive, Value};

use super::checker::{self, Checked, Goal};
use super::{Attributes, Caution, Type, Uses, on_deep_stack};
use crate::parse::Problem;

/// Each `computed` in a chain takes a frame of the module's stack.
const MAX_COMPUTED_CHAIN: usize = 1000;

pub struct Scope {
    pub(crate) attributes: Attributes,
    pub(crate) sensitive: Sensitive,
    pub(crate) config: BTreeMap<String, Json>,
    pub(super) config_value: Value,
    pub(super) config_type: Type,
    /// In the order of their names.
    pub(crate) computed: Vec<Computed>,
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
            let config_value = Value::from(&config.clone().into_iter().collect::<Json>());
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
            };
            let problems = scope.check_computed();
            (scope, problems)
        })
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
            uses.add(more);
        }
    }

    /// Depth first, with no recursion. A first check of each finds those that it names, and a
    /// second, once they have types, is the one that counts.
    fn check_computed(&mut self) -> Vec<(String, Problem)> {
        let mut problems = Vec::new();
        let mut is_entered = vec![false; self.computed.len()];
        let mut path = Vec::new();
        let mut stack: Vec<usize> = (0..self.computed.len()).rev().collect();
        while let Some(index) = stack.pop() {
            if self.computed[index].checked.is_some() {
                continue;
            }
            let (checked, mut found) = self.check(&self.computed[index].text, Goal::Computed);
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
            let chain = self.judge_chain(&checked, &path, &mut found);
            path.pop();
            let computed = &mut self.computed[index];
            let is_sound = checked.is_sound && found.is_empty();
            (computed.checked, computed.chain) = (Some(Checked { is_sound, ..checked }), chain);
            problems.extend(found.into_iter().map(|problem| (computed.name.clone(), problem)));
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
        let name = |index: &usize| self.computed[*index].name.as_str();
        let mut names: Vec<_> = members.iter().take(MAX_SHOWN).map(name).collect();
        names.extend((members.len() > MAX_SHOWN).then_some("…"));
        names.push(name(&start));
        names.join(" → ")
    }
}
