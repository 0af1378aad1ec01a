//! The faults of a run, which follow from its seed alone.

use std::time::Duration;

use clap::ValueEnum;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use super::{Fault, Kind, Planned, Target};
use crate::rig::{LEASE, PODS, PROJECTORS, RELAYS, UPLOADERS};
use crate::run::Scenario;

/// Kinds are dealt from a shuffled deck, so half a minute has nearly all of them. They overlap.
pub fn plan(scenario: &Scenario<'_>) -> Vec<Planned> {
    let mut dice = StdRng::seed_from_u64(scenario.seed);
    let mut kinds = scenario.faults.to_vec();
    if kinds.is_empty() {
        // These have the most targets.
        kinds = [Kind::value_variants(), &[Kind::Kill, Kind::Kill, Kind::Freeze]].concat();
    }
    let (mut planned, mut deck, mut at) = (Vec::new(), Vec::new(), Duration::ZERO);
    while at < scenario.duration {
        if deck.is_empty() {
            deck.clone_from(&kinds);
            deck.shuffle(&mut dice);
        }
        let kind = deck.pop().unwrap();
        let fault = Fault { kind, target: target_of(kind, scenario.soak, &mut dice) };
        planned.push(Planned { fault, at, lasts: LEASE.mul_f64(leases_of(kind, &mut dice)) });
        at += Duration::from_millis(dice.random_range(500..2500));
    }
    planned
}

/// For how many leases it lasts.
fn leases_of(kind: Kind, dice: &mut StdRng) -> f64 {
    match kind {
        Kind::Reset | Kind::Silence | Kind::Redeliver | Kind::Reorder => 0.0,
        Kind::Kill | Kind::Strand | Kind::Crash | Kind::FailOver => dice.random_range(0.0..1.0),
        _ => dice.random_range(0.5..2.5),
    }
}

fn target_of(kind: Kind, soak: bool, dice: &mut StdRng) -> Target {
    let mut replicas =
        [PODS, PODS, PODS, RELAYS, PROJECTORS, UPLOADERS].choose(dice).unwrap().clone();
    match kind {
        Kind::Crash | Kind::FailOver | Kind::Switchover | Kind::Redeliver | Kind::Reorder => {
            return Target::Postgres;
        }
        Kind::Outage => return *[Target::Relays, Target::Projectors].choose(dice).unwrap(),
        Kind::Wipe | Kind::Corrupt | Kind::Unwritable => replicas = PODS,
        Kind::Kill => replicas.start += usize::from(soak),
        Kind::Strand => replicas = PODS.start + usize::from(soak)..PODS.end,
        Kind::Freeze => {}
        Kind::Reset | Kind::Delay | Kind::Silence | Kind::Cut | Kind::BlackHole => {
            match dice.random_range(0..12) {
                0 => return Target::Postgres,
                1 => return Target::Operators,
                _ => {}
            }
        }
    }
    Target::Node(dice.random_range(replicas))
}
