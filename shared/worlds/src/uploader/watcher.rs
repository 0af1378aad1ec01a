//! One look at all folders: who claims which world, and what is to be uploaded.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::scanner::{Scanner, Sighting, Sightings, State};
use super::standings::Standings;
use super::status::Status;
use super::upload::{Publisher, Uploaded};
use super::uploads::Uploads;
use super::{Claims, WatchSettings};
use crate::WorldsError;
use crate::waiting::blocking;

pub struct Watcher {
    /// Shared with the thread that scans.
    scanner: Arc<parking_lot::Mutex<Scanner>>,
    /// From the last scan that had news.
    sightings: Arc<Sightings>,
    claims: Arc<Claims>,
    is_caught_up: bool,
    standings: Standings,
    uploads: Uploads,
    pub status: Status,
}

/// What one look found.
pub struct Look {
    pub claims: Arc<Claims>,
    /// The uploads that have ended since the last look, with the outcome of those that did well.
    pub ended: Vec<(PathBuf, Option<Uploaded>)>,
    /// Each folder, as it is now, has been published or reported.
    pub is_caught_up: bool,
    /// How the database answered, if it was asked.
    pub database: Option<sqlx::Result<()>>,
}

impl Watcher {
    pub fn new(publisher: Arc<Publisher>, settings: &WatchSettings) -> Self {
        let (pool, holder) = (publisher.worlds.pool.clone(), publisher.holder.clone());
        Self {
            scanner: Arc::new(Scanner::new(settings.roots(), settings.poll_interval * 2).into()),
            sightings: Arc::default(),
            claims: Arc::default(),
            is_caught_up: false,
            standings: Standings::new(pool, holder, settings.publisher_lease),
            uploads: Uploads::new(publisher),
            status: Status::new(),
        }
    }

    pub async fn look(&mut self) -> Result<Look, WorldsError> {
        let scanner = self.scanner.clone();
        let scanned = blocking(move || scanner.lock().scan()).await?;
        let has_news = scanned.is_some();
        if let Some(sightings) = scanned {
            self.claims = Arc::new(claims(&sightings));
            self.sightings = Arc::new(sightings);
            self.standings.want(&self.claims);
        }
        let answer = self.standings.refresh().await;
        let ended: Vec<_> = std::iter::from_fn(|| self.next_ended()).collect();
        // Going through every folder is what an idle uploader must not do.
        if has_news
            || matches!(answer, Some(Ok(true)))
            || !ended.is_empty()
            || !self.is_caught_up
            || self.uploads.is_retry_due()
        {
            self.attend_all();
        }
        let database = answer.map(|answer| answer.map(drop));
        Ok(Look { claims: self.claims.clone(), ended, is_caught_up: self.is_caught_up, database })
    }

    fn attend_all(&mut self) {
        let (sightings, claims) = (self.sightings.clone(), self.claims.clone());
        self.is_caught_up = true;
        for (path, sighting) in &*sightings {
            self.is_caught_up &= self.attend(path, sighting, &claims);
        }
        self.uploads.retain(|path| sightings.contains_key(path));
        self.status.refresh(claims.len(), |path| sightings.contains_key(path));
    }

    /// True if there is no more to do for this folder.
    fn attend(&mut self, path: &Path, sighting: &Sighting, claims: &Claims) -> bool {
        let claimed = sighting.world.as_ref().and_then(|world| claims.get_key_value(world));
        let fault = match (&sighting.state, claimed) {
            (State::Faulty(fault), _) => fault.clone(),
            (State::Changing, _) | (_, None) => return false,
            (State::Read(reading), Some((world, folders))) if folders.len() == 1 => {
                let standing = self.standings.of(world);
                return standing.is_some_and(|it| self.uploads.ensure(reading, it));
            }
            (State::Read(_), Some((world, folders))) => {
                let folders: Vec<_> = folders.iter().map(|it| it.display().to_string()).collect();
                format!(
                    "{} each claim {world}; remove or rename all but one",
                    folders.join(" and ")
                )
            }
        };
        self.uploads.retain(|other| other != path);
        self.status.broken(path, &fault);
        true
    }

    fn next_ended(&mut self) -> Option<(PathBuf, Option<Uploaded>)> {
        let (path, outcome) = self.uploads.ended()?;
        match &outcome {
            Ok(Uploaded::Published) => self.status.published.increment(1),
            Ok(Uploaded::Unchanged) => self.status.unchanged.increment(1),
            Ok(Uploaded::LeftToAnother) | Err(WorldsError::Overtaken(_)) => {}
            Err(fault) => {
                self.status.failed.increment(1);
                self.status.broken(&path, &fault.to_string());
            }
        }
        if outcome.is_ok() {
            self.status.sound(&path);
        }
        Some((path, outcome.ok()))
    }

    /// Drops the uploads that are under way, and gives up the leases.
    pub async fn stop(self) {
        drop(self.uploads);
        self.standings.release().await;
    }
}

fn claims(sightings: &Sightings) -> Claims {
    let mut claims = Claims::new();
    for (path, sighting) in sightings {
        if let Some(world) = &sighting.world {
            claims.entry(world.clone()).or_default().push(path.clone());
        }
    }
    claims
}
