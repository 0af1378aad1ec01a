//! Whether pods are answering, and have the bundles to answer from.

use std::collections::BTreeMap;

use sqlx::PgPool;
use writ_daemon::lend;
use writ_platform::fleet::{self, PodState, PodStatus, Refusing};
use writ_sandbox::zones;

use super::catalog;
use super::finding::Finding;
use crate::text::count;

/// How many names a finding lists.
const NAMED: usize = 3;

pub async fn pods(pool: &PgPool) -> sqlx::Result<Vec<Finding>> {
    let pods = fleet::list(pool).await?;
    let mut findings = vec![match pods.iter().filter(|pod| is_leased(pod)).count() {
        0 => Finding::failed("no pod holds a lease", "start api-pod, or read its log"),
        leased => Finding::ok(format!("{} with a lease", count(leased, "pod"))),
    }];
    findings.extend(pods.iter().filter_map(silence));
    let refusing = fleet::refusing(&mut *lend(pool).await?, None).await?;
    findings.extend(refusing.into_iter().map(refusal));
    Ok(findings)
}

fn is_leased(pod: &PodStatus) -> bool {
    matches!(pod.state, PodState::Current | PodState::Behind)
}

fn refusal(Refusing { pod, reason, worlds }: Refusing) -> Finding {
    let worlds = some_of(&worlds);
    match &*reason {
        "APPROVAL_INVALID" => Finding::failed(
            format!("{pod} trusts no signer of the active version of {worlds}"),
            "add the signer to its --trusted-keys, or run `writ approve` with a key that it trusts",
        ),
        _ => Finding::failed(
            format!("{pod} refuses {worlds} with {reason}"),
            "run `writ store repair`; if the store is intact, the pod's log says what it cannot run",
        ),
    }
}

pub async fn log(pool: &PgPool) -> sqlx::Result<Vec<Finding>> {
    let fault = |pod: &PodStatus| {
        let (id, cause) = (&pod.id, pod.log_fault.as_ref()?);
        let message = match pod.log_full {
            true => format!("{id} refuses every decision with LOG_FULL: {cause}"),
            false => format!("{id} cannot write its log, and refuses once that fills up: {cause}"),
        };
        let advice = "look for a full disk or a long lock in Postgres; the pod recovers by itself";
        Some(Finding::failed(message, advice))
    };
    let pods = fleet::list(pool).await?;
    let faults = pods.iter().filter(|pod| is_leased(pod)).filter_map(fault);
    let well = match pods.iter().any(|pod| is_leased(pod) && pod.zoneinfo.is_none()) {
        true => "no pod reports trouble writing it, but a 0.1 pod never does; see its metrics",
        false => "no pod has trouble writing it",
    };
    Ok(faults.chain([Finding::ok(well)]).collect())
}

pub async fn zoneinfo(pool: &PgPool) -> sqlx::Result<Vec<Finding>> {
    /// What a 0.1 pod, which does not say, has built in.
    const OF_FIRST_RELEASE: &str = "2025b";
    let mut by_version = BTreeMap::<String, Vec<String>>::new();
    for pod in fleet::list(pool).await?.into_iter().filter(is_leased) {
        let version = pod.zoneinfo.unwrap_or_else(|| OF_FIRST_RELEASE.to_owned());
        by_version.entry(version).or_default().push(pod.id);
    }
    let listed = by_version.iter().map(|(version, pods)| format!("{version} on {}", some_of(pods)));
    let (listed, built_in) = (listed.collect::<Vec<_>>().join("; "), zones::BUILT_IN_VERSION);
    Ok(vec![match by_version.first_key_value() {
        None => Finding::ok("no pod is running"),
        Some(_) if by_version.len() > 1 => Finding::warning(
            format!("pods differ, so one request can get two answers: {listed}"),
            "give every pod the same release and the same --zoneinfo",
        ),
        Some((version, _)) if **version < *built_in => Finding::warning(
            format!("{listed}, which is older than this release's {built_in}"),
            "upgrade the pods, or update or drop their --zoneinfo",
        ),
        Some(_) => Finding::ok(listed),
    }])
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
