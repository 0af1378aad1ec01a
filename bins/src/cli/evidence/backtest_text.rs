//! A backtest's result for people.

use writ_platform::backtest::{Finished, Report, Transition, WorkFrames};
use writ_platform::log::DecisionId;

use super::backtest_gate::warnings;
use crate::frame::layout::{answer, number, share};
use crate::text::{Table, count, dim, when};

/// Under each transition. `--json` has them all.
const RULES_SHOWN: usize = 8;

pub fn describe_backtest(finished: &Finished) -> String {
    let Finished { world, request, report, finished_at, .. } = finished;
    let mut scope = String::new();
    scope.extend(request.decided_by.map(|version| format!(" by version {version}")));
    scope.extend(request.since.map(|since| format!(" since {}", when(since))));
    let (version, replayed) = (request.version, count(number(report.replayed), "decision"));
    let mut text = match report {
        Report { replayed: 0, not_replayable: 0, .. } => {
            format!("The log has no decisions of {world}{scope} to replay on version {version}.\n")
        }
        Report { changed: 0, .. }
            if report.changed_at_all() + report.work_frames_unknown() == 0 =>
        {
            format!("Version {version} of {world} changes none of {replayed}{scope}.\n")
        }
        Report { changed: 0, .. } => {
            format!("Version {version} of {world} keeps the status of {replayed}{scope}.\n")
        }
        Report { changed, .. } => {
            let (changed, share) = (number(*changed), share(*changed, report.replayed));
            format!(
                "Version {version} of {world} changes {changed} of {replayed}{scope} ({share}).\n"
            )
        }
    };
    text.extend(report.transitions.iter().map(describe_transition));

    text += &describe_work_frames(&report.work_frames);
    let remarks = [
        (report.same_status_other_rule, "Same status by another rule", ""),
        (
            report.not_replayable,
            "Not replayable",
            " (it reads an attribute that the log withholds)",
        ),
        (
            report.work_frames_unknown(),
            "Work frame not compared",
            " (what decided cannot be run again)",
        ),
        (report.unreadable_batches, "Unreadable batches", " (run: writ audit verify)"),
    ];
    text += "\n";
    for (amount, what, why) in remarks.into_iter().filter(|(amount, ..)| *amount > 0) {
        text += &format!("{what}: {}{why}\n", number(amount));
    }
    text.extend(warnings(report).iter().map(|warning| format!("warning: {warning}\n")));
    text + &dim(&format!("Task {}, finished {}", finished.task_id, when(*finished_at))) + "\n"
}

fn describe_transition(transition: &Transition) -> String {
    let Transition { from, to, count: total, rules } = transition;
    let mut table = Table::new(["ACTION", "RULE BEFORE", "RULE NOW", "COUNT", "SAMPLE DECISION"]);
    for change in rules.iter().take(RULES_SHOWN) {
        let [before, now, sample] =
            cells(&change.from_rule, &change.to_rule, &change.sample_decision_ids);
        table.row([&change.action, &before, &now, &number(change.count), &sample]);
    }
    let shown = rules.iter().take(RULES_SHOWN).map(|change| change.count).sum();
    section(&format!("{} → {}", answer(from), answer(to)), *total, shown, &table)
}

fn describe_work_frames(frames: &WorkFrames) -> String {
    if frames.changed == 0 {
        return String::new();
    }
    let mut table = Table::new([
        "ACTION",
        "RULE BEFORE",
        "RULE NOW",
        "WHAT CHANGES",
        "COUNT",
        "SAMPLE DECISION",
    ]);
    for change in frames.changes.iter().take(RULES_SHOWN) {
        let [before, now, sample] =
            cells(&change.from_rule, &change.to_rule, &change.sample_decision_ids);
        let (parts, count) = (change.parts.join(", "), number(change.count));
        table.row([&change.action, &before, &now, &parts, &count, &sample]);
    }
    let shown = frames.changes.iter().take(RULES_SHOWN).map(|change| change.count).sum();
    section("Same status, another work frame", frames.changed, shown, &table)
}

fn cells(from_rule: &str, to_rule: &str, samples: &[DecisionId]) -> [String; 3] {
    let [before, now] = [from_rule, to_rule].map(|id| if id.is_empty() { "-" } else { id });
    [before.into(), now.into(), samples.first().map(|id| id.to_text()).unwrap_or_default()]
}

fn section(title: &str, total: u64, shown: u64, table: &impl ToString) -> String {
    let mut text = format!("\n{title}: {}\n", number(total));
    text.extend(table.to_string().lines().map(|line| format!("  {line}\n")));
    if shown < total {
        text += &format!("  and {} by other rules; see --json\n", number(total - shown));
    }
    text
}
