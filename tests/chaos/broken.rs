//! Shows that the checker can fail. The switches are in `broken.patch`, which `make chaos-broken`
//! applies to a scratch copy: Writ's own source has none.

use std::time::Duration;

use clap::ValueEnum;

use crate::checker::Promise;
use crate::faults::Kind;
use crate::run::Scenario;

/// A broken mechanism shows only if a fault meets it, so a few seeds are tried.
const SEEDS: [u64; 4] = [1, 2, 4, 5];
const DURATION: Duration = Duration::from_secs(15);

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Mechanism {
    /// Pods run whatever bytes they find
    HashCheck,
    /// A version is announced before its bundles are stored
    PublishOrder,
    /// The projector keeps the last activation to arrive
    ActivationOrder,
    /// Pods ignore the end of their lease
    LeaseCheck,
    /// Handlers run again for an event that they have handled
    Dedup,
    /// A durable pod replies before its record has committed
    DurableCommit,
    /// The pods' role may read a table of worlds
    Grants,
    /// A resync leaves out revocations
    Restatement,
}

impl Mechanism {
    /// The variable that the patched binaries read, and its value.
    pub fn switch(self) -> (&'static str, String) {
        ("BROKEN", format!("{self:?}"))
    }

    /// For a mechanism that is in the database.
    pub fn sql(self) -> Option<&'static str> {
        let grant =
            "GRANT USAGE ON SCHEMA worlds TO writ_api; GRANT SELECT ON worlds.worlds TO writ_api";
        matches!(self, Self::Grants).then_some(grant)
    }

    /// The promise that rests on it, and the faults that put it to the test.
    fn test(self) -> (Promise, &'static [Kind]) {
        match self {
            Self::HashCheck => (Promise::ExactOrRefused, &[Kind::Corrupt]),
            Self::PublishOrder => (Promise::CommitThenSignal, &[Kind::Reset]),
            Self::ActivationOrder => (Promise::ActivationHasAnEnd, &[Kind::Reorder]),
            Self::LeaseCheck => (Promise::NeverStaleInSilence, &[Kind::Cut, Kind::BlackHole]),
            Self::Dedup => (Promise::EffectOnce, &[Kind::Redeliver]),
            Self::DurableCommit => (Promise::AccountedFor, &[Kind::Strand]),
            Self::Grants => (Promise::ContextsApart, &[Kind::Reset]),
            Self::Restatement => (Promise::Rebuilds, &[Kind::Reset]),
        }
    }

    async fn is_caught(self) -> bool {
        let (promise, faults) = self.test();
        for seed in SEEDS {
            let scenario =
                Scenario { seed, duration: DURATION, faults, soak: false, broken: Some(self) };
            if let Some(violations) = scenario.run_and_check().await.violations.get(&promise) {
                println!("CAUGHT {self:?}: {} violations of {promise:?}\n", violations.len());
                return true;
            }
        }
        println!("MISSED {self:?}: no violation of {promise:?}\n");
        false
    }
}

pub async fn all_are_caught(chosen: &[Mechanism]) -> bool {
    let mut all = true;
    for mechanism in if chosen.is_empty() { Mechanism::value_variants() } else { chosen } {
        all &= mechanism.is_caught().await;
    }
    all
}
