//! What is allowed, but is likely not what the author meant.

mod condition;
mod shadow;
mod unused;

pub(crate) use shadow::rules_that_never_win;
pub(crate) use unused::unused_names;

use crate::diagnostic::{Report, quoted};
use crate::model::ActionSource;

/// Warns of each rule that matched in no test, and returns their ids.
pub(crate) fn untested_rules(
    source: &ActionSource,
    triggered: &[bool],
    report: &mut Report<'_>,
) -> Vec<String> {
    let mut ids = Vec::new();
    for ((rule, written), _) in source
        .action
        .rules
        .iter()
        .zip(&source.rules)
        .zip(triggered)
        .filter(|(_, triggered)| !**triggered)
    {
        report
            .warning(written.id_span, format!("no test triggers the rule {}", quoted(&rule.id)))
            .help(format!(
                "add a test with `expect: {{status: {}, rule: {}}}`",
                rule.outcome, rule.id
            ));
        ids.push(rule.id.clone());
    }
    ids
}
