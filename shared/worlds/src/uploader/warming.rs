//! Keeps the stored reports of the watched folders fresh, apart from publishing so that it never
//! delays that.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Duration;

use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, interval_at};

use super::Claims;
use crate::Worlds;

/// Notes, clusters and activations change a report with no change to its files.
const ROUND: Duration = Duration::from_secs(60);

/// Warms each folder that `changed` names, and all of them once in each round.
pub async fn warm(
    worlds: &Worlds,
    claims: watch::Receiver<Claims>,
    mut changed: mpsc::Receiver<PathBuf>,
) {
    let mut rounds = interval_at(Instant::now() + ROUND, ROUND);
    rounds.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        let mut due = BTreeSet::new();
        tokio::select! {
            Some(folder) = changed.recv() => due.extend([folder]),
            _ = rounds.tick() => due.extend(claims.borrow().values().flatten().cloned()),
        }
        due.extend(std::iter::from_fn(|| changed.try_recv().ok()));
        for folder in due {
            if let Err(error) = worlds.warm_reports(folder).await
                && !error.is_in_source()
            {
                tracing::warn!(%error, "reports are not warmed in this round");
                break;
            }
        }
    }
}
