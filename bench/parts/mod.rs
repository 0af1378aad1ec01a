//! The measurements, and the turn under load that most of them take.

pub mod activation;
pub mod decisions;
pub mod durable;
pub mod fleet;
pub mod fuel;
pub mod history;
pub mod latency;
pub mod modules;
pub mod neighbour;
pub mod outbox;

use std::time::{Duration, Instant};

use crate::Settings;
use crate::load::{Client, STREAMS};
use crate::report::Series;
use crate::servers::writ::Writ;
use crate::servers::{Server, until};
use crate::usage;

const RULES: usize = 50;
/// So many different requests that none repeats within a batch of the log.
const PAYMENTS: usize = 50_000;

#[derive(Clone, Copy)]
enum Under<'a> {
    Writ(&'a Writ),
    Peer(&'a Server),
}

struct Contender<'a> {
    under: Under<'a>,
    client: &'a Client,
    streams: usize,
}

#[derive(Default)]
struct Turns {
    /// Microseconds of CPU for a decision.
    cpu: Series,
    /// Decisions a second.
    rate: Series,
}

impl<'a> Contender<'a> {
    fn single(under: Under<'a>, client: &'a Client) -> Self {
        Self { under, client, streams: STREAMS }
    }

    fn batched(under: Under<'a>, client: &'a Client) -> Self {
        Self { under, client, streams: 1 }
    }

    /// Writ's turn ends only when each answer is in the log and on the card, and that work counts.
    async fn take_turn(&self, length: Duration, turns: &mut Turns) -> anyhow::Result<()> {
        let (server, counted) = match self.under {
            Under::Writ(writ) => (&writ.server, writ.counted().await?),
            Under::Peer(server) => (server, 0),
        };
        let (cpu, started) = (usage::cpu(server.pid())?, Instant::now());
        let decisions = self.client.closed_loop(self.streams, length).await?;
        turns.rate.0.push(decisions as f64 / started.elapsed().as_secs_f64());
        if let Under::Writ(writ) = self.under {
            until("each decision is logged and counted", async || {
                tokio::time::sleep(Duration::from_millis(250)).await;
                Ok(writ.counted().await? >= counted + decisions)
            })
            .await?;
        }
        let used = usage::cpu(server.pid())?.saturating_sub(cpu);
        turns.cpu.0.push(used.as_secs_f64() * 1e6 / decisions as f64);
        Ok(())
    }
}

/// After a turn each to warm up, the contenders take turns, round after round.
async fn take_turns<const N: usize>(
    settings: &Settings,
    contenders: [Contender<'_>; N],
) -> anyhow::Result<[Turns; N]> {
    for contender in &contenders {
        contender.take_turn(settings.turn / 3, &mut Turns::default()).await?;
    }
    let mut all = std::array::from_fn(|_| Turns::default());
    for _ in 0..settings.rounds {
        for (contender, turns) in contenders.iter().zip(&mut all) {
            contender.take_turn(settings.turn, turns).await?;
        }
    }
    Ok(all)
}

fn one(value: f64) -> Series {
    Series(vec![value])
}

fn milliseconds(since: Instant) -> f64 {
    since.elapsed().as_secs_f64() * 1e3
}
