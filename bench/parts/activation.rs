//! How soon a change of rules is in force, and what callers notice meanwhile.

use std::time::{Duration, Instant};

use anyhow::Context;

use super::{RULES, milliseconds, one};
use crate::Settings;
use crate::report::{Report, Series, Target};
use crate::servers::cerbos::Cerbos;
use crate::servers::writ::{ORG, Writ, single_calls};
use crate::workload::{ACTION, Generator, Payment, Rules, writ_world};

const ACTIVATIONS_A_ROUND: u32 = 10;
const CALLS_A_SECOND: f64 = 1000.0;
/// Cerbos reloads on a timer with this period.
const CERBOS_TICK: Duration = Duration::from_secs(2);

pub async fn measure(settings: &Settings, report: &mut Report) -> anyhow::Result<()> {
    let mut generator = Generator::new();
    let (rules, payments) = (generator.rules(RULES), generator.payments(5000));
    let writ = Writ::start(3, &[]).await?;
    writ.release("payments", &rules).await?;
    let client = writ.client(single_calls("payments", &rules, &payments)).await?;
    client.once_through().await?;
    let cerbos = Cerbos::start(&settings.peers, &rules).await?;

    let (mut ours, mut reloads) = (Series::default(), Series::default());
    let (mut calm, mut changing) = (Series::default(), Series::default());
    let mut unchanging = Series::default();
    let (mut served_by_cerbos, mut last_tick) = (None, Instant::now());
    for round in 0..settings.rounds {
        let mut versions = Vec::new();
        for number in 0..ACTIVATIONS_A_ROUND {
            versions.push(publish_variant(&writ, &rules, &format!("{round}.{number}")).await?);
        }
        calm.0.push(client.open_loop(CALLS_A_SECOND, settings.turn).await?.quantile(0.99));
        let beside = async |versions: &[String]| {
            tokio::try_join!(
                client.open_loop(CALLS_A_SECOND, settings.turn),
                activate_each(&writ, versions, settings.turn / ACTIVATIONS_A_ROUND),
            )
        };
        let (latencies, times) = beside(&versions).await?;
        changing.0.push(latencies.quantile(0.99));
        ours.0.push(times.median());
        // The command and its login take the same cores, but no pod hears of anything.
        let active = versions.pop().context("no version was published")?;
        let (latencies, _) = beside(&vec![active; ACTIVATIONS_A_ROUND as usize]).await?;
        unchanging.0.push(latencies.quantile(0.99));

        let next = generator.rules(RULES);
        let before = served_by_cerbos.as_ref().unwrap_or(&rules);
        let shows_change =
            |p: &&Payment| before.blocking(p).is_some() != next.blocking(p).is_some();
        let witness = payments.iter().find(shows_change).context("the rules are alike")?;
        until_phase(last_tick, (round as f64 + 0.5) / settings.rounds as f64).await;
        let started = Instant::now();
        cerbos.reload(&next, witness).await?;
        reloads.0.push(milliseconds(started));
        last_tick = Instant::now();
        served_by_cerbos = Some(next);
    }

    let what = "`writ activate --wait`, three pods: p50, × Cerbos's reload";
    report.target(what, &ours.over(&reloads), Target::AtMost(0.01));
    report.figure("`writ activate --wait`, three pods: p50, ms", &ours);
    report.figure("Cerbos's reload of a saved file, ms", &reloads);
    report.figure("A pod at 1,000 a second: p99, ms", &calm);
    report.figure("The same during activations: p99, ms", &changing);
    report.figure("The same while the command changes nothing: p99, ms", &unchanging);
    let added = one(changing.median() - calm.median());
    report.target("p99 that activations add to a pod, ms", &added, Target::AtMost(1.0));
    Ok(())
}

/// Rounds of equal length would all save at one point of Cerbos's timer, as no user does.
async fn until_phase(last_tick: Instant, phase: f64) {
    let ticks = last_tick.elapsed().div_duration_f64(CERBOS_TICK);
    tokio::time::sleep(CERBOS_TICK.mul_f64((phase - ticks).rem_euclid(1.0))).await;
}

/// A version that answers alike, but whose bundle no pod has compiled yet.
async fn publish_variant(writ: &Writ, rules: &Rules, mark: &str) -> anyhow::Result<String> {
    let mut world = writ_world(ORG, "payments", &[(ACTION, rules)]);
    world["actions"][ACTION]["rules"][0]["reason"] = mark.into();
    Ok(writ.publish(&world, &[]).await?["version"].to_string())
}

async fn activate_each(
    writ: &Writ,
    versions: &[String],
    period: Duration,
) -> anyhow::Result<Series> {
    let (world, mut times) = (format!("{ORG}/payments"), Series::default());
    let mut turns = tokio::time::interval(period);
    for version in versions {
        turns.tick().await;
        let started = Instant::now();
        let done = writ.cli(&["activate", &world, version, "--wait"]).await?;
        times.0.push(milliseconds(started));
        anyhow::ensure!(done["pods"] == 3, "not every pod confirmed: {done}");
    }
    Ok(times)
}
