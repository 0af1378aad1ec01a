//! Watches by polling, which sees a rename, a swapped symlink and a network volume alike. A
//! folder is read only once it has been still for a while, and the reading counts only if the
//! folder is the same afterwards.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use writ_bundle::{ContentHash, WorldId};
use writ_compiler::WorldSource;

use super::git;
use super::search::{Found, search};
use crate::reports::of_files;

/// A folder that has not come to rest after this long is reported.
const PATIENCE: Duration = Duration::from_secs(10);
/// A large tree is searched less often, so that searching takes at most this share of a core.
const SEARCH_SHARE: u32 = 20;

/// What a folder holds, as far as can be said now.
#[derive(Clone)]
pub struct Sighting {
    /// The world that it named when it last could be parsed.
    pub world: Option<WorldId>,
    pub state: State,
}

#[derive(Clone)]
pub enum State {
    Changing,
    Faulty(String),
    Read(Arc<Reading>),
}

/// A folder's source, and the stamp that its files had all through the reading.
pub struct Reading {
    pub path: PathBuf,
    pub stamp: String,
    pub source: WorldSource,
    pub hash: ContentHash,
}

struct Folder {
    /// `None` when the last search did not find it.
    stamp: Option<String>,
    still_since: Instant,
    /// When it began to change, if it has not been read since.
    unread_since: Option<Instant>,
    sighting: Sighting,
}

pub struct Scanner {
    roots: Vec<PathBuf>,
    stillness: Duration,
    found: Found,
    next_search: Instant,
    folders: BTreeMap<PathBuf, Folder>,
}

impl Scanner {
    pub fn new(roots: Vec<PathBuf>, stillness: Duration) -> Self {
        let (found, folders) = Default::default();
        Self { roots, stillness, found, next_search: Instant::now(), folders }
    }

    /// Blocks on the file system.
    pub fn scan(&mut self) -> BTreeMap<PathBuf, Sighting> {
        let started = Instant::now();
        if started >= self.next_search {
            let before = std::mem::replace(&mut self.found, search(&self.roots));
            for file in self.found.misnamed.difference(&before.misnamed) {
                let help = "name it world.yaml, world.yml or world.json";
                tracing::warn!(file = %file.display(), help, "a file that looks like a world is left out");
            }
            self.next_search = started + (started.elapsed() * SEARCH_SHARE).min(PATIENCE);
            for path in &self.found.worlds {
                self.folders.entry(path.clone()).or_insert_with(Folder::new);
            }
        }
        self.folders.retain(|path, folder| {
            folder.look(path, self.found.worlds.contains(path), self.stillness)
        });
        let unreadable = self.found.unreadable.iter().map(|(path, fault)| {
            (path.clone(), Sighting { world: None, state: State::Faulty(fault.clone()) })
        });
        let seen =
            self.folders.iter().map(|(path, folder)| (path.clone(), folder.sighting.clone()));
        unreadable.chain(seen).collect()
    }
}

impl Folder {
    fn new() -> Self {
        let sighting = Sighting { world: None, state: State::Changing };
        Self { stamp: None, still_since: Instant::now(), unread_since: None, sighting }
    }

    /// False once the folder is gone for good. An editor's save may remove its file for a moment.
    fn look(&mut self, path: &Path, is_found: bool, stillness: Duration) -> bool {
        let (now, stamp) = (Instant::now(), is_found.then(|| of_files(path)));
        if stamp != self.stamp {
            (self.stamp, self.still_since) = (stamp, now);
            self.unread_since.get_or_insert(now);
        }
        let Some(unread_since) = self.unread_since else { return true };
        let marker = git::work_in_progress(path);
        if marker.is_some() {
            self.still_since = now;
        }
        if now - self.still_since >= stillness {
            let Some(stamp) = self.stamp.clone() else { return false };
            if self.read(path, stamp) {
                return true;
            }
        }
        self.sighting.state = match marker {
            _ if now - unread_since < PATIENCE.max(stillness * 5) => State::Changing,
            Some(marker) => State::Faulty(format!(
                "git is still at work; finish that, or remove {} if it is stale",
                marker.display()
            )),
            None => State::Faulty("its files never stop changing".to_owned()),
        };
        true
    }

    fn read(&mut self, path: &Path, stamp: String) -> bool {
        let source = WorldSource::read(path);
        if of_files(path) != stamp || git::work_in_progress(path).is_some() {
            return false;
        }
        self.sighting.state = match source.and_then(|source| Ok((source.world_id()?, source))) {
            Ok((world, source)) => {
                for warning in source.left_out().iter() {
                    tracing::warn!(%world, %warning, "a file that looks like part of a world is left out");
                }
                self.sighting.world = Some(world);
                let (path, hash) = (path.to_owned(), source.hash());
                State::Read(Arc::new(Reading { path, stamp, source, hash }))
            }
            Err(diagnostics) => State::Faulty(diagnostics.to_string()),
        };
        self.unread_since = None;
        true
    }
}
