//! The uploader: it finds the worlds under its folders and publishes each when it changes.

mod git;
mod scanner;
mod search;
mod settings;
mod standings;
mod status;
mod upload;
mod uploads;
mod warming;
mod watcher;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use tokio::net::TcpListener;
use tokio::sync::{mpsc, watch};
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use writ_bundle::{ApproverKey, WorldId};
use writ_daemon::Secret;

pub use settings::WatchSettings;
use upload::{Publisher, Uploaded};
use watcher::Watcher;

use crate::reports::{http, location_of};
use crate::{Worlds, WorldsError};

/// Changed folders beyond this many wait for the next round of warming.
const WARMING_QUEUE: usize = 1024;

/// The folders that claim each world.
pub(crate) type Claims = BTreeMap<WorldId, Vec<PathBuf>>;

pub struct Uploader {
    publisher: Arc<Publisher>,
    settings: WatchSettings,
    claims: watch::Sender<Arc<Claims>>,
}

/// What came of one pass over the folders.
#[derive(Debug)]
pub struct Pass {
    pub worlds: usize,
    pub faults: BTreeMap<PathBuf, String>,
}

impl Uploader {
    /// With a key, it also approves and activates.
    pub fn new(worlds: Worlds, settings: WatchSettings, key: Option<ApproverKey>) -> Self {
        // The name is the same after a restart, so that a replica need not wait for its own lease.
        let holder = settings.roots().iter().map(|root| location_of(root)).collect::<Vec<_>>();
        let (holder, WatchSettings { with_candidates, force, .. }) =
            (holder.join(" "), settings.clone());
        let publisher = Arc::new(Publisher { worlds, holder, key, with_candidates, force });
        Self { publisher, settings, claims: watch::Sender::default() }
    }

    /// Serves the source reports, behind `token` if there is one, for as long as it is polled.
    pub fn serve_reports(
        &self,
        listener: TcpListener,
        token: Option<&Secret>,
    ) -> impl Future<Output = std::io::Result<()>> + use<> {
        let routes = http::router(self.publisher.worlds.clone(), self.claims.subscribe(), token);
        axum::serve(listener, routes).into_future()
    }

    /// Publishes until shutdown. `caught_up` is called when each folder has been published or
    /// reported for the first time.
    pub async fn watch(&self, shutdown: &CancellationToken, caught_up: impl FnOnce()) {
        let mut watcher = Watcher::new(self.publisher.clone(), &self.settings);
        let (changed, to_warm) = mpsc::channel(WARMING_QUEUE);
        tokio::select! {
            () = self.follow(&mut watcher, changed, caught_up) => {}
            () = warming::warm(&self.publisher.worlds, self.claims.subscribe(), to_warm) => {}
            () = shutdown.cancelled() => {}
        }
        watcher.stop().await;
    }

    async fn follow(
        &self,
        watcher: &mut Watcher,
        changed: mpsc::Sender<PathBuf>,
        caught_up: impl FnOnce(),
    ) {
        let (mut caught_up, mut is_cut_off) = (Some(caught_up), false);
        loop {
            match watcher.look().await {
                Ok(look) => {
                    self.claims.send_replace(look.claims);
                    look.ended.into_iter().for_each(|(folder, _)| drop(changed.try_send(folder)));
                    if let Some(answer) = look.database {
                        if let (Err(error), false) = (&answer, is_cut_off) {
                            tracing::warn!(%error, "nothing is published until Postgres answers");
                        }
                        is_cut_off = answer.is_err();
                    }
                    if let Some(caught_up) = caught_up.take_if(|_| look.is_caught_up) {
                        caught_up();
                    }
                }
                Err(error) => tracing::error!(%error, "the folders could not be scanned"),
            }
            sleep(self.settings.poll_interval).await;
        }
    }

    /// Publishes each world once. `None` if shutdown comes first.
    pub async fn once(&self, shutdown: &CancellationToken) -> Result<Option<Pass>, WorldsError> {
        let mut watcher = Watcher::new(self.publisher.clone(), &self.settings);
        let pass = shutdown.run_until_cancelled(self.one_pass(&mut watcher)).await;
        watcher.stop().await;
        pass.transpose()
    }

    async fn one_pass(&self, watcher: &mut Watcher) -> Result<Pass, WorldsError> {
        let mut left = BTreeSet::new();
        loop {
            let look = watcher.look().await?;
            look.database.transpose()?;
            for (folder, outcome) in look.ended {
                left.remove(&folder);
                left.extend((outcome == Some(Uploaded::LeftToAnother)).then_some(folder));
            }
            if look.is_caught_up {
                let fault = "another uploader holds its world's lease; change that one's files, \
                             or stop it and run this again";
                left.iter().for_each(|folder| watcher.status.broken(folder, fault));
                let faults = watcher.status.faults().clone();
                return Ok(Pass { worlds: look.claims.len(), faults });
            }
            sleep(self.settings.poll_interval).await;
        }
    }
}
