//! `writ audit show`.

use writ_daemon::Role;
use writ_platform::audit::{self, Explanation, Logged, Replay};
use writ_platform::log::DecisionId;

use crate::frame::layout::{Details, answer, latency};
use crate::text::{printable, when};
use crate::{Failure, Output, Session};

pub async fn run(id: DecisionId, session: &Session) -> Result<Output, Failure> {
    let explanation = audit::explain(&session.pool(Role::Platform).await?, id).await?;
    let logged = &explanation.logged;
    let subject = format!("{} in {}", logged.action, logged.world);
    let mut details = Details::default();
    add_verdict(&mut details, &explanation);
    add_request(&mut details, &explanation);
    add_replay(&mut details, &explanation);
    for note in &explanation.notes {
        details.add("Note", format!("{}: {}", note.written_by, note.body));
    }
    let text = format!("{} for {}\n\n{details}", answer(logged.answer()), printable(&subject));
    let output = Output::new(&explanation, text);
    Ok(if matches!(explanation.replay, Replay::Different { .. }) {
        output.failed()
    } else {
        output
    })
}

fn add_verdict(details: &mut Details, explanation: &Explanation) {
    let logged = &explanation.logged;
    match &explanation.rule {
        Some(rule) => {
            details.add("Rule", format!("{} ({})", rule.id, rule.tier));
            details.add("When", &rule.when);
            details.add("Reason", &rule.reason);
        }
        None if logged.refusal.is_some() => {}
        None if !logged.missing_attributes.is_empty() => details.add("Rule", "none ran"),
        None if logged.rule_id.is_empty() => {
            details.add("Rule", "none matched, so the default stood")
        }
        None => details.add("Rule", &logged.rule_id),
    }
    details.add("Missing", logged.missing_attributes.join(", "));
    details.add("Failed rules", logged.failed_rules.join(", "));

    let Logged { world_model_version: version, activation, content_hash, stale, .. } = logged;
    let route =
        if activation.0 == 0 { "pinned".into() } else { format!("activation {activation}") };
    let stale = if *stale { ", stale" } else { "" };
    details.add("Version", format!("{version}, {route}{stale}"));
    details.add("Bundle", content_hash);
    for approval in &explanation.approvals {
        let (time, who) = (when(approval.approved_at), &approval.approved_by);
        details.add("Approved", format!("{time} by {who}\nwith {}", approval.signer));
    }
}

fn add_request(details: &mut Details, explanation: &Explanation) {
    let logged = &explanation.logged;
    let time = logged.time.format("%Y-%m-%d %H:%M:%S%.3fZ");
    let pod = explanation.pod.as_ref().map(|pod| format!(" by {pod}")).unwrap_or_default();
    details.add("Decided", format!("{time}{pod}, in {}", latency(logged.latency_seconds)));
    let moved = |chain| format!("to chain {chain}, as something else wrote under this id too");
    details.add_some("Moved", explanation.moved_to.map(moved));
    details.add("Key", &logged.key_id);
    details.add("Request id", printable(&logged.request_id));
    details.add_some("Context", logged.context.as_ref());
    details.add("Withheld", logged.withheld.join(", "));
}

fn add_replay(details: &mut Details, explanation: &Explanation) {
    match &explanation.replay {
        Replay::Same { allowed_actions, forbidden_actions, outputs, diagnostics } => {
            details.add("Run again", "gives the same result");
            details.add("Allowed", allowed_actions.join(", "));
            details.add("Forbidden", forbidden_actions.join(", "));
            let outputs: Vec<_> =
                outputs.iter().map(|(name, value)| format!("{name}: {value}")).collect();
            details.add("Outputs", outputs.join("\n"));
            details.add("Diagnostics", diagnostics.join("\n"));
        }
        Replay::Different { status, rule_id, .. } => {
            let rule = if rule_id.is_empty() { "no rule" } else { rule_id };
            let advice = "check the log with: writ audit verify";
            details.add("Run again", format!("gives ANOTHER result, {status} by {rule}; {advice}"));
            let (then, now) = (explanation.zoneinfo.as_deref(), writ_sandbox::zones::version());
            if then != Some(now) {
                let then = then.unwrap_or("those of Writ 0.1");
                let advice = "if the rules use one, give the pod's with --zoneinfo";
                details.add("Time zones", format!("{then} on the pod, and {now} here; {advice}"));
            }
        }
        Replay::NotReplayable { reason } => {
            details.add("Run again", format!("not possible: {reason}"))
        }
    }
}
