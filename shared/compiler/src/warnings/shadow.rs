//! Rules that can never win, because others that outrank them match whenever they do.

use std::collections::{BTreeSet, HashMap};

use super::condition::{Alternative, alternatives};
use crate::diagnostic::{Report, quoted};
use crate::model::ActionSource;

/// How many alternatives are remembered for one subject. Comparing each rule with every other
/// would make the cost of a check quadratic.
const MAX_PER_SUBJECT: usize = 16;
/// How many of the rules that shadow one are named.
const MAX_NAMED: usize = 3;

/// `constant` says for each rule whether its `when` is always true or always false.
pub(crate) fn rules_that_never_win(
    source: &ActionSource,
    constant: &[Option<bool>],
    report: &mut Report<'_>,
) {
    let action = &source.action;
    let mut by_rank: Vec<_> = action.rules.iter().enumerate().collect();
    by_rank.sort_by_key(|(index, rule)| action.aggregation.rank(*index, rule.tier, rule.outcome));

    let mut outranking = Outranking::default();
    for (index, rule) in by_rank {
        let (span, id) = (source.rules[index].id_span, quoted(&rule.id));
        if constant[index] == Some(false) {
            report
                .warning(span, format!("the rule {id} can never win: its `when` is always false"));
            continue;
        }
        let alternatives = alternatives(&rule.when);
        let Some(winners) = outranking.cover(&alternatives) else {
            outranking.add(&rule.id, alternatives, constant[index] == Some(true));
            continue;
        };
        let named: Vec<_> = winners.iter().take(MAX_NAMED).map(|id| quoted(id)).collect();
        let others = if winners.len() > MAX_NAMED { " or another" } else { "" };
        let message = format!(
            "the rule {id} can never win: {}{others} outranks it, and matches whenever it does",
            named.join(" or "),
        );
        report
            .warning(span, message)
            .help("change the order, the tiers or the conditions, or remove the rule");
    }
}

/// The conditions of the rules seen so far, each with its rule's id.
#[derive(Default)]
struct Outranking<'r> {
    always: Option<&'r str>,
    by_subject: HashMap<String, Vec<(&'r str, Alternative)>>,
}

impl<'r> Outranking<'r> {
    fn add(&mut self, id: &'r str, alternatives: Vec<Alternative>, is_always_true: bool) {
        if is_always_true {
            self.always = Some(id);
        }
        for alternative in alternatives {
            // Whatever implies it has all of its subjects, so any one of them will find it.
            let crowd = |subject: &&str| self.by_subject.get(*subject).map_or(0, Vec::len);
            let Some(rarest) = alternative.subjects().min_by_key(crowd) else { continue };
            let known = self.by_subject.entry(rarest.to_owned()).or_default();
            if known.len() < MAX_PER_SUBJECT {
                known.push((id, alternative));
            }
        }
    }

    /// The rules that between them match in each of these cases, if there are such.
    fn cover(&self, alternatives: &[Alternative]) -> Option<BTreeSet<&'r str>> {
        if let Some(id) = self.always {
            return Some([id].into());
        }
        let winner = |case: &Alternative| {
            let mut known = case.subjects().filter_map(|it| self.by_subject.get(it)).flatten();
            known.find(|(_, other)| case.implies(other)).map(|(id, _)| *id)
        };
        alternatives
            .iter()
            .map(winner)
            .collect::<Option<BTreeSet<_>>>()
            .filter(|ids| !ids.is_empty())
    }
}
