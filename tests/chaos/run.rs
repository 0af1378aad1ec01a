//! One run: start the system, load it and hurt it, let it settle, and read what it holds.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use crate::broken::Mechanism;
use crate::checker::{self, Report};
use crate::faults::{self, Kind};
use crate::harness::repository;
use crate::history::History;
use crate::ledger::Ledger;
use crate::load::{clients, operators, publisher};
use crate::rig::Rig;
use crate::{settle, usage};

pub struct Scenario<'a> {
    pub seed: u64,
    pub duration: Duration,
    /// All kinds, if empty.
    pub faults: &'a [Kind],
    pub soak: bool,
    pub broken: Option<Mechanism>,
}

impl Scenario<'_> {
    /// The checker gets nothing but the file.
    pub async fn run_and_check(&self) -> Report {
        println!("seed {}: {:?} of faults", self.seed, self.duration);
        let path = self.run().await;
        let report = checker::check(&History::read(&path));
        println!("{}: {}", path.display(), report.summary());
        report
    }

    async fn run(&self) -> PathBuf {
        let rig = Rig::start(self).await;
        operators::release_every_world(&rig).await;
        publisher::lay_trap(&rig).await;

        let (calm, quiet) = (CancellationToken::new(), CancellationToken::new());
        let storm = async {
            faults::inject(&rig, faults::plan(self)).await;
            calm.cancel();
        };
        let story = async {
            tokio::join!(
                storm,
                operators::work(&rig, 0, &calm),
                operators::work(&rig, 1, &calm),
                publisher::die_at_each_step(&rig, &calm),
                calm.run_until_cancelled(usage::sample(&rig)),
            );
            settle::converge(&rig).await;
            settle::rebuild(&rig).await;
            quiet.cancel();
        };
        tokio::join!(story, clients::ask(&rig, &quiet));
        settle::stop_pods(&rig).await;
        let ledger = Ledger::read(&rig).await;

        let folder = repository(&format!("target/chaos/seed-{}", self.seed));
        fs::create_dir_all(&folder).unwrap();
        for node in &rig.nodes {
            fs::write(folder.join(format!("{}.log", node.name)), node.log()).unwrap();
        }
        let path = folder.join("history.json");
        History { setup: rig.setup.clone(), entries: rig.recorder.take(), ledger }.write(&path);
        path
    }
}
