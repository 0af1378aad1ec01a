//! Copies of objects in a folder, up to a size. The folder may vanish, fill up or be read-only at
//! any time: that costs a read from Postgres and nothing else. Every method blocks.

use std::fs::{self, DirBuilder};
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, SystemTime};

use lru::LruCache;
use metrics::{Counter, Gauge, counter, describe_counter, describe_gauge, gauge};
use parking_lot::Mutex;

/// Only files with these endings are ever removed, so the folder may hold others.
const COPY: &str = ".object";
const PARTIAL: &str = ".object-partial";
/// A partial file of this age was left by a process that died.
const ABANDONED_AFTER: Duration = Duration::from_secs(600);
/// What a file takes at the least, so that the cap also bounds their number.
const BLOCK: u64 = 4096;

pub struct Disk {
    folder: PathBuf,
    max_bytes: u64,
    files: Mutex<Files>,
    failing: AtomicBool,
    size: Gauge,
    corrupt: Counter,
    unwritable: Counter,
}

struct Files {
    /// What each file takes, by its name.
    sizes: LruCache<String, u64>,
    total: u64,
}

impl Disk {
    /// Takes in the copies that an earlier run left, newest last.
    pub fn open(folder: PathBuf, max_bytes: u64) -> Self {
        describe_gauge!("writ_store_disk_bytes", "Size of the objects that are cached on disk.");
        describe_counter!("writ_store_disk_faults_total", "Copies that were bad or not written.");
        let disk = Self {
            folder,
            max_bytes,
            files: Mutex::new(Files { sizes: LruCache::unbounded(), total: 0 }),
            failing: AtomicBool::new(false),
            size: gauge!("writ_store_disk_bytes"),
            corrupt: counter!("writ_store_disk_faults_total", "fault" => "corrupt"),
            unwritable: counter!("writ_store_disk_faults_total", "fault" => "unwritable"),
        };
        let mut found = disk.scan();
        found.sort();
        for (_, name, bytes) in found {
            disk.admit(name, bytes);
        }
        disk
    }

    /// The copy of `key`, if there is one and it is `intact`. A bad one is removed.
    pub(crate) fn read(&self, key: &str, intact: impl Fn(&[u8]) -> bool) -> Option<Vec<u8>> {
        let name = file_name(key);
        let path = self.folder.join(&name);
        let Ok(metadata) = fs::symlink_metadata(&path) else {
            self.forget(&name);
            return None;
        };
        // Reading a pipe, or a link to a device, might never end.
        let plausible = metadata.is_file() && metadata.len() <= self.max_bytes;
        match plausible.then(|| fs::read(&path)) {
            Some(Ok(bytes)) if intact(&bytes) => {
                self.admit(name, metadata.len());
                return Some(bytes);
            }
            Some(Err(_)) => {}
            _ => {
                self.corrupt.increment(1);
                tracing::warn!(key, "dropped a bad copy from the disk cache");
            }
        }
        let _ = fs::remove_file(&path).or_else(|_| fs::remove_dir(&path));
        self.forget(&name);
        None
    }

    pub(crate) fn write(&self, key: &str, bytes: &[u8]) {
        let (name, size) = (file_name(key), bytes.len() as u64);
        if on_disk(size) > self.max_bytes {
            return;
        }
        // Room is made first, since the cap may be all that the volume has.
        self.admit(name.clone(), size);
        let written = self.write_whole(&name, bytes);
        let was_failing = self.failing.swap(written.is_err(), Ordering::Relaxed);
        if let Err(error) = written {
            self.forget(&name);
            self.unwritable.increment(1);
            if !was_failing {
                let folder = self.folder.display();
                tracing::warn!(%folder, %error, "cannot write the disk cache; going on without it");
            }
        }
    }

    /// No reader sees half a file. Nothing is synced, as every copy is checked when it is read.
    fn write_whole(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        DirBuilder::new().recursive(true).mode(0o700).create(&self.folder)?;
        let mut partial = tempfile::Builder::new().suffix(PARTIAL).tempfile_in(&self.folder)?;
        partial.write_all(bytes)?;
        partial.persist(self.folder.join(name))?;
        Ok(())
    }

    /// Counts a file as the most recently used, and removes the least until all fit.
    fn admit(&self, name: String, bytes: u64) {
        let mut evicted = Vec::new();
        let mut files = self.files.lock();
        let before = files.sizes.put(name, on_disk(bytes)).unwrap_or(0);
        files.total = files.total - before + on_disk(bytes);
        while files.total > self.max_bytes
            && let Some((name, size)) = files.sizes.pop_lru()
        {
            files.total -= size;
            evicted.push(name);
        }
        self.size.set(files.total as f64);
        drop(files);
        for name in evicted {
            let _ = fs::remove_file(self.folder.join(name));
        }
    }

    fn forget(&self, name: &str) {
        let mut files = self.files.lock();
        files.total -= files.sizes.pop(name).unwrap_or(0);
        self.size.set(files.total as f64);
    }

    fn scan(&self) -> Vec<(SystemTime, String, u64)> {
        let entries = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        let copies = entries.filter_map(|entry| {
            let (name, metadata) = (entry.file_name().into_string().ok()?, entry.metadata().ok()?);
            let written = metadata.modified().ok()?;
            if name.ends_with(PARTIAL) && written.elapsed().is_ok_and(|age| age > ABANDONED_AFTER) {
                let _ = fs::remove_file(entry.path());
            }
            (metadata.is_file() && name.ends_with(COPY)).then_some((written, name, metadata.len()))
        });
        copies.collect()
    }
}

fn on_disk(bytes: u64) -> u64 {
    bytes.div_ceil(BLOCK).max(1) * BLOCK
}

/// One flat name, so that no key can lead out of the folder.
fn file_name(key: &str) -> String {
    let escaped = key.bytes().map(|byte| match byte {
        b'a'..=b'z' | b'0'..=b'9' | b'.' | b'-' | b'_' => char::from(byte).to_string(),
        other => format!("%{other:02x}"),
    });
    escaped.collect::<String>() + COPY
}
