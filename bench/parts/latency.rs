//! Latency at fixed rates, in an open loop.

use std::time::Duration;

use super::{PAYMENTS, RULES};
use crate::Settings;
use crate::load::{Client, STREAMS};
use crate::plot::{self, Curve};
use crate::report::{Report, Series, Target};
use crate::servers::cerbos::Cerbos;
use crate::servers::writ::{Writ, single_calls};
use crate::workload::Generator;

/// The shares of a server's own maximum at which its curve is drawn.
const CERBOS_LOADS: [f64; 6] = [0.1, 0.25, 0.5, 0.7, 0.85, 0.95];
const WRIT_LOADS: [f64; 8] = [0.005, 0.02, 0.05, 0.1, 0.25, 0.5, 0.7, 0.85];

pub async fn measure(settings: &Settings, report: &mut Report) -> anyhow::Result<()> {
    let mut generator = Generator::new();
    let (rules, payments) = (generator.rules(RULES), generator.payments(PAYMENTS));
    let writ = Writ::start(1, &[]).await?;
    writ.release("payments", &rules).await?;
    let cerbos = Cerbos::start(&settings.peers, &rules).await?;
    let to_writ = writ.client(single_calls("payments", &rules, &payments)).await?;
    let to_cerbos = cerbos.client(&rules, &payments, 1).await?;
    let our_maximum = maximum(&to_writ, settings.turn).await?;
    let their_maximum = maximum(&to_cerbos, settings.turn).await?;

    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for _ in 0..settings.rounds {
        theirs.push(to_cerbos.open_loop(their_maximum / 2.0, settings.turn).await?);
        ours.push(to_writ.open_loop(their_maximum / 2.0, settings.turn).await?);
    }
    let p99 = |rounds: &[Series]| Series::of(rounds, |latencies| latencies.quantile(0.99));
    let ratio = p99(&ours).over(&p99(&theirs));
    report.target("p99 at half Cerbos's maximum rate, × Cerbos", &ratio, Target::AtMost(0.2));
    for (name, rounds) in [("Writ", &ours), ("Cerbos", &theirs)] {
        let at = format!("{name} at {:.0} a second", their_maximum / 2.0);
        report.figure(&format!("{at}: p50, ms"), &Series::of(rounds, Series::median));
        report.figure(&format!("{at}: p99, ms"), &p99(rounds));
    }

    let their_rates = CERBOS_LOADS.map(|share| share * their_maximum);
    let our_rates = WRIT_LOADS.map(|share| share * our_maximum);
    let theirs = curves("Cerbos", "#d95f02", &to_cerbos, &their_rates, settings.turn).await?;
    let ours = curves("Writ", "#1b6ac9", &to_writ, &our_rates, settings.turn).await?;
    std::fs::write(&settings.plot, plot::svg(&theirs.into_iter().chain(ours).collect::<Vec<_>>()))?;
    eprintln!("The plot is in {}", settings.plot.display());
    Ok(())
}

async fn maximum(client: &Client, turn: Duration) -> anyhow::Result<f64> {
    client.closed_loop(STREAMS, turn / 3).await?;
    Ok(client.closed_loop(STREAMS, turn).await? as f64 / turn.as_secs_f64())
}

async fn curves(
    name: &str,
    colour: &'static str,
    client: &Client,
    rates: &[f64],
    turn: Duration,
) -> anyhow::Result<[Curve; 2]> {
    let mut measured = Vec::new();
    for &rate in rates {
        measured.push((rate, client.open_loop(rate, turn).await?));
    }
    Ok([(99, false), (50, true)].map(|(percentile, dashed)| {
        let share = f64::from(percentile) / 100.0;
        let points = measured.iter().map(|(rate, latencies)| (*rate, latencies.quantile(share)));
        Curve { label: format!("{name} p{percentile}"), colour, dashed, points: points.collect() }
    }))
}
