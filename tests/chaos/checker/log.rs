//! Promise 6: each answer is in the log, but for the last ones of a killed `buffered` pod.

use std::collections::{HashMap, HashSet};

use super::{Promise, Report};
use crate::faults::{Kind, Target};
use crate::history::{Answer, History, Request};
use crate::ledger::Record;

pub fn every_answer_is_accounted_for(history: &History, report: &mut Report) {
    let (log, verification) = (&history.ledger.log, &history.ledger.verification);
    let mut check =
        |holds, what: &dyn Fn() -> String| report.check(Promise::AccountedFor, holds, what);
    check(verification["ok"] == true, &|| format!("the log does not verify: {verification}"));

    let kills = |pod| {
        let faults = history.faults();
        faults.filter(move |(_, it)| {
            matches!(it.kind, Kind::Kill | Kind::Strand) && it.target == Target::Node(pod)
        })
    };
    let unsealed = verification["unsealed"].as_array().into_iter().flatten();
    let unsealed: Vec<&str> = unsealed.filter_map(|chain| chain["chain_id"].as_str()).collect();
    let all_kills = (0..3).flat_map(kills).count();
    check(unsealed.len() <= all_kills, &|| format!("{all_kills} kills left {unsealed:?} unsealed"));

    // Ids of one chain sort in the order of its batches.
    let (mut asked, mut heads) = (HashSet::new(), HashMap::<&str, &str>::new());
    for record in log {
        check(asked.insert(&record.request_id), &|| format!("logged twice: {record:?}"));
        let head = heads.entry(chain_of(&record.decision_id)).or_default();
        *head = (*head).max(&record.decision_id);
    }

    let records: HashMap<_, _> = log.iter().map(|record| (&record.decision_id, record)).collect();
    let mut lost = 0;
    for (span, request, answer) in history.answers() {
        let (id, chain) = (answer.decision_id.as_str(), chain_of(&answer.decision_id));
        let record = records.get(&answer.decision_id);
        let may_be_lost = || {
            request.pod != history.setup.durable_pod
                && kills(request.pod).any(|(killed, _)| span.start < killed.start)
                && unsealed.contains(&chain)
                && heads.get(chain).is_none_or(|head| *head < id)
        };
        lost += usize::from(record.is_none());
        let holds = record.map_or_else(may_be_lost, |record| agrees(record, request, answer));
        check(holds, &|| {
            format!("at {:.3} {request:?} got {answer:?}; logged: {record:?}", span.end)
        });
    }
    report.count("decisions: lost with the buffer of a killed pod", lost);
    report.count("unsealed chains", unsealed.len());
}

fn chain_of(decision_id: &str) -> &str {
    decision_id.split('-').next().unwrap()
}

fn agrees(record: &Record, request: &Request, answer: &Answer) -> bool {
    let n = record.context.as_ref().and_then(|context| context["n"].as_f64());
    (&record.request_id, &record.domain, n)
        == (&request.id, &request.world, request.n.map(|n| n as f64))
        && (record.world_model_version, record.activation) == (answer.version, answer.activation)
        && (&record.content_hash, &record.rule_id) == (&answer.content_hash, &answer.rule_id)
        && (record.status.as_ref(), record.stale) == (Some(&answer.status), answer.stale)
}
