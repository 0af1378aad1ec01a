//! Watches by polling, which sees a rename, a swapped symlink and a network volume alike. A
//! folder is read only once it has been still for a while, and the reading counts only if the
//! folder is the same afterwards.
//!
//! Folders that are at rest take turns to be checked, so that an idle scan costs the same in a
//! large tree as in a small one. A change in one has all of them checked at once, since a checkout
//! or a swapped symlink changes many together.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use metrics::{Counter, counter, describe_counter};
use nix::time::ClockId;
use writ_bundle::{ContentHash, WorldId};
use writ_compiler::WorldSource;

use super::git;
use super::search::{Found, search};
use crate::reports::of_files;

/// A folder that has not come to rest after this long is reported.
const PATIENCE: Duration = Duration::from_secs(10);
/// Searching takes at most one part in this many of the time, even while files change.
const SEARCH_SHARE: u32 = 20;
/// While nothing changes, it takes at most one part in this many of a core.
const IDLE_SEARCH_SHARE: u32 = 200;
/// How many paths of folders at rest one scan asks about. It is enough for 50 worlds of one file.
const PATHS_IN_A_SCAN: usize = 300;
/// Whatever that comes to, each folder has its turn within this many scans.
const SCANS_IN_A_ROUND: usize = 100;
/// Beside its files, a check asks about the folder, `actions` and `tests`.
const FOLDERS_IN_A_WORLD: usize = 3;

pub type Sightings = BTreeMap<PathBuf, Sighting>;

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
    /// By the last search.
    is_found: bool,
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
    /// When the next search may come after a change, and when it comes without one.
    earliest_search: Instant,
    next_search: Instant,
    folders: BTreeMap<PathBuf, Folder>,
    /// The place in `folders` of the one whose turn it is.
    turn: usize,
    scans: Counter,
    checks: Counter,
}

impl Scanner {
    pub fn new(roots: Vec<PathBuf>, stillness: Duration) -> Self {
        describe_counter!("writ_uploader_scans_total", "Poll intervals that have had their scan.");
        describe_counter!("writ_uploader_folder_checks_total", "Looks at the files of one world.");
        Self {
            roots,
            stillness,
            found: Found::default(),
            earliest_search: Instant::now(),
            next_search: Instant::now(),
            folders: BTreeMap::new(),
            turn: 0,
            scans: counter!("writ_uploader_scans_total"),
            checks: counter!("writ_uploader_folder_checks_total"),
        }
    }

    /// `None` if all is as the last scan said. Blocks on the file system.
    pub fn scan(&mut self) -> Option<Sightings> {
        self.scans.increment(1);
        let mut has_stirred = self.check_in_turn();
        if has_stirred {
            self.next_search = self.earliest_search;
        }
        if Instant::now() >= self.next_search {
            has_stirred |= self.search();
        }
        let mut checks = 0;
        self.folders.retain(|path, folder| {
            let is_due = has_stirred || !folder.is_at_rest();
            checks += u64::from(is_due);
            !is_due || folder.look(path, self.stillness)
        });
        self.checks.increment(checks);
        (has_stirred || checks > 0).then(|| self.sightings())
    }

    /// True if one of the folders at rest whose turn it is has changed.
    fn check_in_turn(&mut self) -> bool {
        let all = self.folders.len();
        let in_turn = self.folders.iter().cycle().skip(self.turn).take(all);
        let mut paths = 0;
        for (passed, (path, folder)) in in_turn.enumerate() {
            if paths >= PATHS_IN_A_SCAN && passed >= all.div_ceil(SCANS_IN_A_ROUND) {
                break;
            }
            self.turn = (self.turn + 1) % all;
            if let Some(stamp) = folder.stamp.as_ref().filter(|_| folder.is_at_rest()) {
                self.checks.increment(1);
                if of_files(path) != *stamp {
                    return true;
                }
                paths += FOLDERS_IN_A_WORLD + stamp.split('|').count();
            }
        }
        false
    }

    /// True if it found something else than the search before.
    fn search(&mut self) -> bool {
        let (started, used) = (Instant::now(), cpu_time());
        let found = search(&self.roots);
        let pause = (started.elapsed() * SEARCH_SHARE).min(PATIENCE);
        let idle_pause = cpu_time().saturating_sub(used) * IDLE_SEARCH_SHARE;
        self.earliest_search = started + pause;
        self.next_search = started + idle_pause.clamp(pause, PATIENCE);
        if found == self.found {
            return false;
        }
        for file in found.misnamed.difference(&self.found.misnamed) {
            let help = "name it world.yaml, world.yml or world.json";
            tracing::warn!(file = %file.display(), help, "a file that looks like a world is left out");
        }
        self.folders.values_mut().for_each(|folder| folder.is_found = false);
        for path in &found.worlds {
            self.folders.entry(path.clone()).or_insert_with(Folder::new).is_found = true;
        }
        self.found = found;
        true
    }

    fn sightings(&self) -> Sightings {
        let unreadable = self.found.unreadable.iter().map(|(path, fault)| {
            (path.clone(), Sighting { world: None, state: State::Faulty(fault.clone()) })
        });
        let seen =
            self.folders.iter().map(|(path, folder)| (path.clone(), folder.sighting.clone()));
        unreadable.chain(seen).collect()
    }
}

/// Of this thread. Unlike the time that has passed, it does not grow when the machine is busy.
fn cpu_time() -> Duration {
    ClockId::CLOCK_THREAD_CPUTIME_ID.now().map(Duration::from).unwrap_or_default()
}

impl Folder {
    fn new() -> Self {
        let sighting = Sighting { world: None, state: State::Changing };
        let still_since = Instant::now();
        Self { is_found: false, stamp: None, still_since, unread_since: None, sighting }
    }

    fn is_at_rest(&self) -> bool {
        self.unread_since.is_none()
    }

    /// False once the folder is gone for good. An editor's save may remove its file for a moment.
    fn look(&mut self, path: &Path, stillness: Duration) -> bool {
        let (now, stamp) = (Instant::now(), self.is_found.then(|| of_files(path)));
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
