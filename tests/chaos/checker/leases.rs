//! Promise 4: a pod that cannot confirm its routing says so, and so does `--wait`.

use super::activation::is_confirmed;
use super::{Promise, Report};
use crate::faults::{Fault, Kind, Target};
use crate::history::{History, Reply, Span};

pub fn never_stale_in_silence(history: &History, report: &mut Report) {
    let lease = history.setup.lease_seconds;
    let faults: Vec<_> = history.faults().collect();
    for (asked, request, reply) in history.requests() {
        let is_cut_off = faults.iter().any(|(span, fault)| {
            isolates(fault, request.pod) && span.start + lease < asked.start && asked.end < span.end
        });
        let may_be_stale = history.setup.serve_stale_pod == Some(request.pod);
        let holds = match reply {
            Reply::Answered(answer) if answer.stale => may_be_stale,
            Reply::Answered(_) => !is_cut_off,
            Reply::Refused(_) => true,
            Reply::None => continue,
        };
        report.count("replies of pods that were cut off for over a lease", is_cut_off.into());
        report.check(Promise::NeverStaleInSilence, holds, || {
            format!("at {:.3}, cut off: {is_cut_off}, {request:?} got {reply:?}", asked.start)
        });
    }
}

fn isolates(fault: &Fault, pod: usize) -> bool {
    matches!(fault.kind, Kind::Cut | Kind::BlackHole | Kind::Crash | Kind::FailOver)
        && [Target::Node(pod), Target::Postgres].contains(&fault.target)
}

/// With no relay or no projector, a change cannot come into force.
pub fn wait_tells_of_an_outage(history: &History, report: &mut Report) {
    for (outage, _) in history.faults().filter(|(_, fault)| fault.kind == Kind::Outage) {
        let is_within = |span: &Span| outage.start < span.start && span.end < outage.end;
        let served = history.answers().filter(|(span, ..)| is_within(span));
        report.count("decisions: with no relay or no projector", served.count());
        for (_, command) in history.commands().filter(|(span, _)| is_within(span)) {
            let holds = !(is_confirmed(command) && command.output["changed"] == true);
            report.check(Promise::NeverStaleInSilence, holds, || {
                format!("confirmed in the outage from {:.3}: {command:?}", outage.start)
            });
        }
    }
}
