//! What changed between two versions, rule by rule. It reads only bundles, so that an approver
//! sees what they are about to sign.

mod flatten;
mod order;
mod text;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use serde::Serialize;
use serde_json::Value as Json;
use writ_bundle::{Bundle, ContentHash, Rule};

use flatten::Settings;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct WorldDiff {
    /// Only those that differ, by name.
    actions: Vec<ActionDiff>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
struct ActionDiff {
    action: String,
    change: Change,
    /// Of the action itself, and of the attributes, constants and computed values that it uses.
    fields: Vec<FieldDiff>,
    rules: Vec<RuleDiff>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
struct RuleDiff {
    id: String,
    change: Change,
    fields: Vec<FieldDiff>,
}

/// Null stands for absent.
#[derive(Clone, Debug, PartialEq, Serialize)]
struct FieldDiff {
    field: String,
    before: Json,
    after: Json,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Change {
    Added,
    Removed,
    Changed,
}

impl Change {
    fn between<T>(before: Option<T>, after: Option<T>) -> Self {
        match (before, after) {
            (None, _) => Self::Added,
            (_, None) => Self::Removed,
            _ => Self::Changed,
        }
    }
}

impl WorldDiff {
    pub fn is_empty(&self) -> bool {
        self.actions.is_empty()
    }
}

/// With nothing `before`, everything is shown as added.
pub fn diff(before: &[Bundle], after: &[Bundle]) -> WorldDiff {
    let mut pairs = BTreeMap::<_, [Option<&Bundle>; 2]>::new();
    for (side, bundles) in [before, after].into_iter().enumerate() {
        for bundle in bundles {
            pairs.entry(&bundle.manifest.action.name).or_default()[side] = Some(bundle);
        }
    }
    let differing = pairs.into_iter().filter(|(_, [before, after])| before != after);
    WorldDiff { actions: differing.map(|(name, pair)| action_diff(name, pair)).collect() }
}

fn action_diff(name: &str, pair: [Option<&Bundle>; 2]) -> ActionDiff {
    let mut fields = field_diffs(pair.map(|bundle| bundle.map(flatten::action)));
    let rules =
        rule_diffs(pair.map(|bundle| bundle.map_or(&[][..], |it| &it.manifest.action.rules)));
    if fields.is_empty() && rules.is_empty() {
        // The same source, as another release compiles it. Different bytes never go unmentioned.
        let [before, after] =
            pair.map(|bundle| bundle.map(|it| ContentHash::of(&it.encode()).to_string()).into());
        fields.push(FieldDiff { field: "bundle".to_owned(), before, after });
    }
    ActionDiff { action: name.to_owned(), change: Change::between(pair[0], pair[1]), fields, rules }
}

/// The rules that remain, in their new order, and then those that are gone.
fn rule_diffs([before, after]: [&[Rule]; 2]) -> Vec<RuleDiff> {
    let old_index: HashMap<_, _> =
        before.iter().enumerate().map(|(at, rule)| (&rule.id, at)).collect();
    let kept: Vec<_> = after.iter().filter_map(|rule| old_index.get(&rule.id).copied()).collect();
    let in_place = order::longest_increasing(&kept);

    let mut diffs = Vec::new();
    for (index, rule) in after.iter().enumerate() {
        let old = old_index.get(&rule.id).copied();
        let mut diff = rule_diff(&rule.id, [old.map(|old| &before[old]), Some(rule)]);
        // Order settles ties, and all of `first_match`. So a rule that joins others, or moves
        // among them, is shown with its place.
        if !before.is_empty() && old.is_none_or(|old| !in_place.contains(&old)) {
            let (before, after) = (old.map(|old| old + 1).into(), (index + 1).into());
            diff.fields.push(FieldDiff { field: "position".to_owned(), before, after });
        }
        diffs.extend((!diff.fields.is_empty()).then_some(diff));
    }
    let remaining: HashSet<_> = after.iter().map(|rule| &rule.id).collect();
    let gone = before.iter().filter(|rule| !remaining.contains(&rule.id));
    diffs.extend(gone.map(|rule| rule_diff(&rule.id, [Some(rule), None])));
    diffs
}

fn rule_diff(id: &str, pair: [Option<&Rule>; 2]) -> RuleDiff {
    let fields = field_diffs(pair.map(|rule| rule.map(flatten::rule)));
    RuleDiff { id: id.to_owned(), change: Change::between(pair[0], pair[1]), fields }
}

fn field_diffs(pair: [Option<Settings>; 2]) -> Vec<FieldDiff> {
    let [before, after] = pair.map(Option::unwrap_or_default);
    let values = [&before, &after]
        .map(|side| side.iter().map(|(field, value)| (field, value)).collect::<HashMap<_, _>>());
    let mut seen = BTreeSet::new();
    let fields = after.iter().chain(&before).map(|(field, _)| field).filter(|&it| seen.insert(it));
    let diffs = fields.map(|field| {
        let [before, after] =
            values.each_ref().map(|side| side.get(field).copied().cloned().into());
        FieldDiff { field: field.clone(), before, after }
    });
    diffs.filter(|diff| diff.before != diff.after).collect()
}
