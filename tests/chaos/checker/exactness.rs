//! Promises 1 and 2: an answer is that of the version it names, and no bundle is ever missing.

use super::{Promise, Report};
use crate::history::{Answer, Event, History, Reply, Request};
use crate::ledger::{Ledger, Version};

/// No fault harms what Postgres stores, so a pod has no cause for these.
const INTEGRITY_REFUSALS: [&str; 3] = ["MODULE_MISSING", "MODULE_CORRUPT", "APPROVAL_INVALID"];

pub fn exact_or_refused(history: &History, report: &mut Report) {
    for (span, request, answer) in history.answers() {
        let flaw = flaw_in(request, answer, &history.ledger);
        report.check(Promise::ExactOrRefused, flaw.is_none(), || {
            format!("{} at {:.3}: {request:?} got {answer:?}", flaw.unwrap(), span.start)
        });
    }
    // What an operator was told stays true, through crashes and fail-overs.
    for (_, command) in history.commands().filter(|(_, command)| command.exit == Some(0)) {
        let (told, ledger) = (&command.output, &history.ledger);
        let Some(version) = told["version"].as_u64() else { continue };
        let kept = ledger.version(&command.world, version).is_some_and(|kept| {
            command.words[0] != "publish" || told["actions"] == serde_json::json!(kept.hashes)
        });
        let is_of_version = |number| ledger.activated_by(&command.world, number) == Some(version);
        let holds = kept && told["activation"].as_u64().is_none_or(is_of_version);
        report.check(Promise::ExactOrRefused, holds, || format!("it was undone: {command:?}"));
    }
}

fn flaw_in(request: &Request, answer: &Answer, ledger: &Ledger) -> Option<&'static str> {
    let Some(version) = ledger.version(&request.world, answer.version) else {
        return Some("a version that was never published");
    };
    let is_routed = match request.pin {
        0 => ledger.activated_by(&request.world, answer.activation) == Some(answer.version),
        pin => (answer.version, answer.activation) == (pin, 0),
    };
    let verdict = (answer.status.as_str(), answer.rule_id.clone(), answer.sum);
    let flaws = [
        (!is_routed, "another version than the one routed"),
        (answer.activation < request.min_activation, "an activation below min_activation"),
        (!version.approved, "a version that nobody signed"),
        (verdict != verdict_of(version, request), "the rules of another version"),
        (version.hashes.get(&request.action) != Some(&answer.content_hash), "another hash"),
    ];
    flaws.into_iter().find(|(found, _)| *found).map(|(_, flaw)| flaw)
}

/// The status, the rule and the output that a version's source calls for.
fn verdict_of(version: &Version, request: &Request) -> (&'static str, String, Option<u64>) {
    let Some(n) = request.n else { return ("YELLOW", String::new(), None) };
    let ban = format!("ban-{n}");
    if request.action == "pay" && version.candidate_rules.contains(&ban) {
        return ("RED", ban, None);
    }
    ("GREEN", format!("{}-{}", request.action, version.mark), Some(n + version.mark))
}

pub fn commit_then_signal(history: &History, report: &mut Report) {
    for (span, event) in history.events() {
        let holds = match event {
            Event::Publisher { unfetchable, .. } => unfetchable.is_empty(),
            Event::Request(_, Reply::Refused(reason)) => !INTEGRITY_REFUSALS.contains(&&**reason),
            Event::Request(_, Reply::Answered(_)) => true,
            _ => continue,
        };
        report.check(Promise::CommitThenSignal, holds, || format!("at {:.3}: {event:?}", span.end));
    }
}
