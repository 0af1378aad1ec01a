//! Holds a history against the promises. It reads nothing else, and shares no code with Writ.

mod activation;
mod exactness;
mod growth;
mod leases;
mod log;
mod report;
mod state;

pub use self::report::{Promise, Report};
use crate::history::{Event, History, Reply};

pub fn check(history: &History) -> Report {
    let mut report = Report::default();
    describe(history, &mut report);
    exactness::exact_or_refused(history, &mut report);
    exactness::commit_then_signal(history, &mut report);
    activation::has_an_end(history, &mut report);
    leases::never_stale_in_silence(history, &mut report);
    leases::wait_tells_of_an_outage(history, &mut report);
    state::effects_happen_once(history, &mut report);
    log::every_answer_is_accounted_for(history, &mut report);
    state::contexts_keep_apart(history, &mut report);
    state::derived_state_rebuilds(history, &mut report);
    state::converges(history, &mut report);
    if history.setup.soak {
        growth::is_flat(history, &mut report);
    }
    report
}

fn describe(history: &History, report: &mut Report) {
    report.count("seeds", 1);
    report.count("versions", history.ledger.versions.len());
    report.count("activations", history.ledger.activations.len());
    for (_, event) in history.events() {
        let (total, detail) = match event {
            Event::Request(_, Reply::Answered(answer)) => {
                ("decisions", if answer.stale { "stale".into() } else { answer.status.clone() })
            }
            Event::Request(_, Reply::Refused(reason)) => ("refusals", reason.clone()),
            Event::Request(request, Reply::None) => ("unanswered", format!("pod {}", request.pod)),
            Event::Fault(fault) => ("faults", format!("{:?}", fault.kind)),
            Event::Publisher { killed_before: Some(step), .. } => {
                ("publishers killed", format!("before write {step:02}"))
            }
            Event::Command(command) => match command.exit {
                Some(exit) => ("commands", format!("{}, exit {exit}", command.words[0])),
                None => ("commands", format!("{}, given up", command.words[0])),
            },
            _ => continue,
        };
        report.count(total, 1);
        report.count(&format!("{total}: {detail}"), 1);
    }
}
