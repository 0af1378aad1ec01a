//! Runs Writ beside its peers, taking turns, and prints each figure's median with its spread.
//! `make bench` builds and starts it. It reads CPU time from `/proc`, so it needs Linux.

mod load;
mod noise;
mod parts;
mod plot;
mod report;
mod servers;
mod usage;
mod workload;

use std::path::PathBuf;
use std::time::Duration;

use clap::{Parser, ValueEnum};

use crate::report::Report;

#[derive(Parser)]
struct Settings {
    /// What to measure [default: everything]
    parts: Vec<Part>,
    /// How many turns each contender gets
    #[arg(long, default_value_t = 5)]
    rounds: usize,
    /// The length of a turn
    #[arg(long, default_value = "3s", value_parser = writ_daemon::parse_duration)]
    turn: Duration,
    /// The folder in which npm has installed the peers
    #[arg(long, env = "PEERS")]
    peers: PathBuf,
    /// Where the plot of latency against load is written
    #[arg(long, env = "PLOT", default_value = "latency.svg")]
    plot: PathBuf,
    /// Cargo passes this to every benchmark.
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Part {
    Decisions,
    Latency,
    Modules,
    Durable,
    Activation,
    Outbox,
    Fleet,
    Fuel,
    Neighbour,
    History,
}

fn main() -> anyhow::Result<()> {
    if let Some(address) = std::env::var_os(servers::empty::ADDRESS_VARIABLE) {
        return servers::empty::serve(address.to_string_lossy().parse()?);
    }
    let settings = Settings::parse();
    let chosen = if settings.parts.is_empty() { Part::value_variants() } else { &settings.parts };
    // One thread, to leave the cores to the servers. The children are tied to it as well.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let mut report = Report::default();
    let outcome = chosen.iter().try_for_each(|part| {
        eprintln!("Measuring: {part:?}");
        runtime.block_on(measure(*part, &settings, &mut report))
    });
    println!("\n{report}\n{}", usage::hardware()?);
    outcome
}

async fn measure(part: Part, settings: &Settings, report: &mut Report) -> anyhow::Result<()> {
    match part {
        Part::Decisions => parts::decisions::measure(settings, report).await,
        Part::Latency => parts::latency::measure(settings, report).await,
        Part::Modules => parts::modules::measure(settings, report).await,
        Part::Durable => parts::durable::measure(settings, report).await,
        Part::Activation => parts::activation::measure(settings, report).await,
        Part::Outbox => parts::outbox::measure(settings, report).await,
        Part::History => parts::history::measure(settings, report).await,
        Part::Neighbour => parts::neighbour::measure(settings, report).await,
        Part::Fleet => parts::fleet::measure(settings, report).await,
        Part::Fuel => parts::fuel::measure(settings, report),
    }
}
