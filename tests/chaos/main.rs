//! Runs the real binaries under faults, records what happens, and checks the eight promises.
//! docs/testing.md describes it.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

// The end-to-end tests use the rest of it.
#[allow(dead_code, unused_imports)]
#[path = "../e2e/harness/mod.rs"]
mod harness;

mod broken;
mod checker;
mod faults;
mod history;
mod ledger;
mod load;
mod rig;
mod run;
mod settle;
mod usage;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use writ_daemon::parse_duration;

use crate::checker::Report;
use crate::faults::Kind;
use crate::history::History;
use crate::run::Scenario;

#[derive(Parser)]
enum Command {
    /// Run one seed after another
    Run {
        /// The first seed [default: a random one]
        #[arg(long)]
        seed: Option<u64>,
        /// How many seeds
        #[arg(long, default_value = "1")]
        seeds: u64,
        /// For how long each seed injects faults
        #[arg(long, default_value = "60s", value_parser = parse_duration)]
        duration: Duration,
        /// Only these faults, separated by commas
        #[arg(long, value_delimiter = ',')]
        faults: Vec<Kind>,
        /// Never kill the first replica of each daemon, and check that it does not grow
        #[arg(long)]
        soak: bool,
    },
    /// Check recorded histories again, and add up their figures
    Check {
        #[arg(required = true)]
        histories: Vec<PathBuf>,
    },
    /// Break mechanisms in turn; `make chaos-broken` builds the binaries that this needs
    Broken {
        /// Which ones [default: all]
        mechanisms: Vec<broken::Mechanism>,
    },
}

#[tokio::main]
async fn main() -> ExitCode {
    let passed = match Command::parse() {
        Command::Run { seed, seeds, duration, faults, soak } => {
            let first = seed.unwrap_or_else(|| rand::random::<u32>().into());
            let mut total = Report::default();
            for seed in (first..).take(seeds as usize) {
                let scenario = Scenario { seed, duration, faults: &faults, soak, broken: None };
                total.add(scenario.run_and_check().await);
            }
            conclude(&total)
        }
        Command::Check { histories } => {
            let mut total = Report::default();
            for path in histories {
                let report = checker::check(&History::read(&path));
                println!("{}: {}", path.display(), report.summary());
                total.add(report);
            }
            conclude(&total)
        }
        Command::Broken { mechanisms } => broken::all_are_caught(&mechanisms).await,
    };
    if passed { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn conclude(total: &Report) -> bool {
    println!("\n{total}");
    total.violations.is_empty()
}
