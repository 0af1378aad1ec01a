//! Whether pods are answering, and have the bundles to answer from.

use sqlx::PgPool;
use writ_platform::fleet::{self, PodState, PodStatus};

use super::catalog;
use super::finding::Finding;
use crate::text::count;

/// How many names a finding lists.
const NAMED: usize = 3;

pub async fn pods(pool: &PgPool) -> sqlx::Result<Vec<Finding>> {
    let pods = fleet::list(pool).await?;
    let leased = |pod: &&PodStatus| matches!(pod.state, PodState::Current | PodState::Behind);
    let mut findings = vec![match pods.iter().filter(leased).count() {
        0 => Finding::failed("no pod holds a lease", "start api-pod, or read its log"),
        leased => Finding::ok(format!("{} with a lease", count(leased, "pod"))),
    }];
    findings.extend(pods.iter().filter_map(silence));
    for (id, worlds) in fleet::distrusting(pool).await? {
        findings.push(Finding::failed(
            format!("{id} trusts no signer of the active version of {}", some_of(&worlds)),
            "add the signer to its --trusted-keys, or run `writ approve` with a key that it trusts",
        ));
    }
    Ok(findings)
}

fn some_of(names: &[String]) -> String {
    names[..names.len().min(NAMED)].join(", ") + if names.len() > NAMED { ", ..." } else { "" }
}

fn silence(pod: &PodStatus) -> Option<Finding> {
    let (id, ago) = (&pod.id, -pod.lease_left_seconds);
    let lost = format!("{id} lost its lease {ago:.0} s ago");
    match pod.state {
        PodState::Current | PodState::Behind => None,
        PodState::Expired => Some(Finding::warning(
            format!("{lost}: it was killed, or is cut off and refuses"),
            format!("if it is gone, run: writ fleet forget {id}"),
        )),
        PodState::Stale => Some(Finding::failed(
            format!("{lost}, and may be answering from old rules"),
            format!("reconnect it, or stop it and run: writ fleet forget {id}"),
        )),
    }
}

pub async fn store(pool: &PgPool) -> sqlx::Result<Vec<Finding>> {
    let bundles = catalog::bundles(pool).await?;
    let (routed, active) = (count(bundles.routed, "bundle"), bundles.active);
    let mut findings = vec![Finding::ok(format!("{routed} present; hashed the {active} in force"))];
    for (fault, names) in [("missing", bundles.missing), ("corrupt", bundles.corrupt)] {
        if !names.is_empty() {
            findings.push(Finding::failed(
                format!("{} {fault}: {}", count(names.len(), "bundle"), some_of(&names)),
                "run: writ store repair; if the store is intact, the routing is not: writ resync",
            ));
        }
    }
    Ok(findings)
}
