//! Keeps the stored reports of the watched folders fresh, apart from publishing so that it never
//! delays that.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, interval_at};

use super::Claims;
use crate::{Worlds, WorldsError};

/// Notes, clusters and activations change a report with no change to its files.
const ROUND: Duration = Duration::from_secs(60);
/// How many folders one statement asks about.
const AT_ONCE: usize = 50;

/// Warms each folder that `changed` names, and all of them once in each round.
pub async fn warm(
    worlds: &Worlds,
    claims: watch::Receiver<Arc<Claims>>,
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
        if let Err(error) = warm_stale(worlds, &Vec::from_iter(due)).await {
            tracing::warn!(%error, "reports are not warmed in this round");
        }
    }
}

async fn warm_stale(worlds: &Worlds, folders: &[PathBuf]) -> Result<(), WorldsError> {
    for some in folders.chunks(AT_ONCE) {
        for folder in worlds.stale_folders(some.to_vec()).await? {
            match worlds.warm_reports(folder).await {
                Err(error) if !error.is_in_source() => return Err(error),
                _ => {}
            }
        }
    }
    Ok(())
}
