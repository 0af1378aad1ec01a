//! How fit a world is for production: a tier, from criteria that say what is lacking.

use std::collections::BTreeSet;

use serde::Serialize;
use serde_json::{Value, json};
use writ_bundle::WorldId;
use writ_compiler::{Build, BuiltAction};

use super::subject::{Known, Subject};

/// A world has the highest tier whose criteria it meets, with those of all lower tiers.
#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
enum Tier {
    Broken,
    Draft,
    Tested,
    Reviewed,
    Live,
    Healthy,
}

#[derive(Serialize)]
struct Criterion {
    name: &'static str,
    /// The lowest tier that asks for it.
    tier: Tier,
    met: bool,
    needs: Vec<String>,
}

pub fn report(subject: &Subject) -> Value {
    let criteria = criteria(subject);
    let next_tier = criteria.iter().find(|criterion| !criterion.met).map(|unmet| unmet.tier);
    let passed = criteria.iter().map(|it| it.tier).take_while(|&tier| Some(tier) != next_tier);
    let of_next_tier = criteria.iter().filter(|criterion| Some(criterion.tier) == next_tier);
    json!({
        "org": subject.world.as_ref().map(WorldId::org),
        "domain": subject.world.as_ref().map(WorldId::domain),
        "tier": passed.last().unwrap_or(Tier::Broken),
        "next_tier": next_tier,
        "next_tier_needs": of_next_tier.flat_map(|it| &it.needs).collect::<Vec<_>>(),
        "criteria": criteria,
        "active_version": subject.known.active.as_ref().map(|active| active.version),
        "overlays": subject.overlays_json(),
        "open_clusters": subject.known.clusters,
        "notes": subject.known.notes,
    })
}

fn criteria(subject: &Subject) -> [Criterion; 6] {
    let criterion =
        |name, tier, needs: Vec<String>| Criterion { name, tier, met: needs.is_empty(), needs };
    let of_build = |needs: &dyn Fn(&Build) -> Vec<String>| match &subject.built {
        Ok((_, build)) => needs(build),
        Err(_) => vec!["make the source compile".to_owned()],
    };
    let faults = subject.built.as_ref().err().map(ToString::to_string).unwrap_or_default();
    let clusters = subject.known.clusters.iter().map(|cluster| {
        format!("find out why {} repeats a failure: {}", cluster.action, cluster.cause)
    });
    let untested = |build: &Build| each_rule(build, "write a test for", |it| &it.untested_rules);
    let unexplained =
        |build: &Build| each_rule(build, "give a reason to", |it| &it.rules_without_reason);
    let undeployed = |build: &Build| differences(build, &subject.known);
    [
        criterion("compiles", Tier::Draft, faults.lines().map(str::to_owned).collect()),
        criterion("tests_pass", Tier::Tested, of_build(&failed_gates)),
        criterion("rules_tested", Tier::Reviewed, of_build(&untested)),
        criterion("rules_have_reasons", Tier::Reviewed, of_build(&unexplained)),
        criterion("source_is_active", Tier::Live, of_build(&undeployed)),
        criterion("no_open_clusters", Tier::Healthy, clusters.collect()),
    ]
}

fn failed_gates(build: &Build) -> Vec<String> {
    if build.tests.is_empty() {
        return vec!["write a first test".to_owned()];
    }
    let failed = build.tests.iter().filter(|test| !test.passed);
    let mut needs: Vec<_> = failed.map(|test| format!("mend the test {:?}", test.name)).collect();
    if needs.is_empty() {
        for action in &build.actions {
            let failed = action.gates.iter().filter(|gate| !gate.passed);
            needs.extend(failed.map(|gate| {
                format!("get {} past the {} gate: {}", action.name, gate.name, gate.detail)
            }));
        }
    }
    needs
}

fn each_rule(build: &Build, need: &str, rules: fn(&BuiltAction) -> &Vec<String>) -> Vec<String> {
    let of_action = |action: &BuiltAction| -> Vec<_> {
        rules(action).iter().map(|id| format!("{need} rule {id} of {}", action.name)).collect()
    };
    build.actions.iter().flat_map(of_action).collect()
}

fn differences(build: &Build, known: &Known) -> Vec<String> {
    let Some(active) = &known.active else {
        return vec!["publish, approve and activate the source".to_owned()];
    };
    let version = active.version;
    if known.active_is_revoked {
        return vec![format!("activate another version, since {version} is revoked")];
    }
    let (built, live) = (build.hashes(), active.hashes());
    let names: BTreeSet<_> = built.keys().chain(live.keys()).collect();
    let differing = names.into_iter().filter(|name| built.get(*name) != live.get(*name));
    differing
        .map(|name| format!("activate the source: its {name} is not that of version {version}"))
        .collect()
}
