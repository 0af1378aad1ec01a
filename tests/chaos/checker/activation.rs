//! Promise 3: once `--wait` has succeeded, no request that starts later misses the change.

use super::{Promise, Report};
use crate::history::{Command, History};

pub fn has_an_end(history: &History, report: &mut Report) {
    let confirmed: Vec<_> = history.commands().filter(|(_, it)| is_confirmed(it)).collect();
    report.count("confirmed waits", confirmed.len());
    let outlasted_a_pod = |command: &Command| {
        command.output["expired_pods"].as_array().is_some_and(|it| !it.is_empty())
    };
    let outlasted = confirmed.iter().filter(|(_, command)| outlasted_a_pod(command));
    report.count("confirmed waits: with a pod's lease run out", outlasted.count());

    for (asked, request, answer) in history.answers() {
        let earlier = confirmed.iter().take_while(|(waited, _)| waited.end < asked.start);
        let missed = earlier.filter(|(_, it)| it.world == request.world).find(|(_, command)| {
            let number = |field: &str| command.output[field].as_u64().unwrap();
            match command.words[0].as_str() {
                "revoke" => answer.version == number("version"),
                _ => request.pin == 0 && answer.activation < number("activation"),
            }
        });
        report.check(Promise::ActivationHasAnEnd, missed.is_none(), || {
            let (waited, Command { words, output, .. }) = missed.unwrap();
            format!(
                "`{}` confirmed version {}, activation {}, at {:.3}; at {:.3} {request:?} got \
                 {answer:?}",
                words.join(" "),
                output["version"],
                output["activation"],
                waited.end,
                asked.start
            )
        });
    }
}

pub fn is_confirmed(command: &Command) -> bool {
    command.exit == Some(0) && command.words.iter().any(|word| word == "--wait")
}
