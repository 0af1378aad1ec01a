//! A decision as people read it.

use writ_proto::{Decision, RuleTrace};

use crate::text::{Table, dim, paint, printable};

pub fn decision_text(decision: &Decision) -> String {
    let Decision { status, work_frame: frame, metadata, trace } = decision;
    let rule = Some(metadata.rule_id.as_str()).filter(|id| !id.is_empty());
    let cause = match (rule, metadata.reason.as_str()) {
        (Some(rule), "") => rule.to_owned(),
        (Some(rule), reason) => format!("{rule}: {reason}"),
        (None, "") if frame.missing_attributes.is_empty() => "no rule matched".to_owned(),
        (None, reason) => reason.to_owned(),
    };
    let mut lines = vec![format!("{}  {}", paint(*status), printable(&cause))];
    let mut line = |label: &str, value: &str| {
        if !value.is_empty() {
            lines.push(format!("  {} {}", dim(&format!("{label:<9}")), printable(value)));
        }
    };
    line("allowed", &frame.allowed_actions.join(", "));
    line("forbidden", &frame.forbidden_actions.join(", "));
    line("missing", &frame.missing_attributes.join(", "));
    frame.outputs.iter().for_each(|(name, value)| line("output", &format!("{name} = {value}")));
    metadata.diagnostics.iter().for_each(|diagnostic| line("note", diagnostic));
    match (metadata.world_model_version, metadata.activation) {
        (0, _) => {}
        (version, 0) => line("version", &format!("{version}, pinned")),
        (version, activation) => line("version", &format!("{version}, activation {activation}")),
    }
    if metadata.stale {
        line("stale", "the pod's lease has run out, so a newer version may be active");
    }
    line("decision", &metadata.decision_id);
    if !trace.is_empty() {
        lines.push(format!("\n{}", trace_table(trace)));
    }
    lines.join("\n")
}

fn trace_table(trace: &[RuleTrace]) -> Table<3> {
    let mut table = Table::new(["RULE", "OUTCOME", "MATCHED"]);
    for rule in trace {
        let matched = match (rule.error.as_str(), rule.matched) {
            ("", true) => "yes".to_owned(),
            ("", false) => "no".to_owned(),
            (error, _) => format!("failed: {error}"),
        };
        table.row([&rule.rule_id, &rule.outcome, &matched]);
    }
    table
}
