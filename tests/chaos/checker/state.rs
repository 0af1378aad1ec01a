//! Promises 5, 7 and 8, and convergence: what the system holds once it is calm.

use super::{Promise, Report};
use crate::history::{Event, History};

pub fn effects_happen_once(history: &History, report: &mut Report) {
    for (_, event) in history.events() {
        let Event::Effects(counts) = event else { continue };
        for (name, (owed, found)) in counts {
            report.check(Promise::EffectOnce, owed == found, || {
                format!("{found} {name}, not {owed}")
            });
            report.count("deliveries", if name.starts_with("dedup") { *owed as usize } else { 0 });
        }
    }
    for (world, counted) in &history.ledger.cards {
        let log = history.ledger.log.iter();
        let logged =
            log.filter(|record| record.domain == *world && record.status.is_some()).count();
        report.check(Promise::EffectOnce, *counted == logged as u64, || {
            format!("the card of {world} counts {counted} decisions, and the log has {logged}")
        });
    }
}

pub fn contexts_keep_apart(history: &History, report: &mut Report) {
    for tried in &history.ledger.trespasses {
        let allowed = || format!("{} may run: {}", tried.role, tried.statement);
        report.check(Promise::ContextsApart, tried.denied, allowed);
    }
}

pub fn derived_state_rebuilds(history: &History, report: &mut Report) {
    for (_, event) in history.events() {
        let Event::Rebuild { before, after } = event else { continue };
        for (table, rows) in before {
            let rebuilt = &after[table];
            report.check(Promise::Rebuilds, rows == rebuilt, || {
                let (had, has) = (rows.len(), rebuilt.len());
                let gone = rows.iter().find(|row| !rebuilt.contains(row));
                format!("{table} had {had} rows and has {has}; the first that is gone: {gone:?}")
            });
        }
    }
}

pub fn converges(history: &History, report: &mut Report) {
    for (span, event) in history.events() {
        let holds = match event {
            Event::Settling { reached, .. } => *reached,
            Event::Crash { .. } => false,
            // 0 done, 1 failed and 3 not confirmed are all fair. Anything else is not.
            Event::Command(command) => matches!(command.exit, None | Some(0 | 1 | 3)),
            _ => continue,
        };
        report.check(Promise::Converges, holds, || format!("at {:.3}: {event:?}", span.end));
    }
    // A system that refused everything would keep every other promise.
    let (answers, requests) = (history.answers().count(), history.requests().count());
    report.check(Promise::Converges, answers * 10 > requests, || {
        format!("only {answers} of {requests} requests were answered")
    });
}
