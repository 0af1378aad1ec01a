//! The disk tier saves reads, and nothing that happens to it changes an answer.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;
use writ_store::{Disk, FetchError, Tier, TieredStore, put, restore};
use writ_testkit::TestDb;

const SIZE: u64 = 8192;
const KEYS: [&str; 4] = ["modules/a", "modules/b", "modules/c", "../../A"];

struct Rig {
    db: TestDb,
    root: TempDir,
}

fn bytes_of(key: &str) -> Vec<u8> {
    key.bytes().cycle().take(SIZE as usize).collect()
}

async fn fetch(store: &TieredStore, key: &'static str) -> Result<Tier, FetchError> {
    let fetched = store.fetch(key, move |bytes| bytes == bytes_of(key)).await?;
    assert_eq!(fetched.bytes, bytes_of(key));
    Ok(fetched.tier)
}

async fn tiers<const N: usize>(store: &TieredStore, keys: [usize; N]) -> Vec<Tier> {
    let mut tiers = Vec::new();
    for key in keys {
        tiers.push(fetch(store, KEYS[key]).await.unwrap());
    }
    tiers
}

impl Rig {
    async fn new() -> Self {
        let db = TestDb::new().await;
        let worlds = db.pool("writ_worlds");
        for key in KEYS {
            put(&worlds, key, &bytes_of(key)).await.unwrap();
        }
        Self { db, root: TempDir::new().unwrap() }
    }

    fn folder(&self) -> PathBuf {
        self.root.path().join("deep/cache")
    }

    fn store(&self, max_bytes: u64) -> TieredStore {
        TieredStore::new(self.db.pool("writ_api"), Disk::open(self.folder(), max_bytes))
    }

    fn files(&self) -> Vec<PathBuf> {
        fs::read_dir(self.folder()).unwrap().map(|entry| entry.unwrap().path()).collect()
    }
}

#[tokio::test]
async fn a_copy_on_disk_is_served_without_postgres_also_after_a_restart() {
    let rig = Rig::new().await;
    assert_eq!(tiers(&rig.store(SIZE), [3, 3]).await, [Tier::Postgres, Tier::Disk]);
    assert_eq!(rig.files().len(), 1, "no key leads out of the folder");

    let closed = rig.db.pool("writ_api");
    closed.close().await;
    let restarted = TieredStore::new(closed, Disk::open(rig.folder(), SIZE));
    assert_eq!(tiers(&restarted, [3]).await, [Tier::Disk]);
    assert!(matches!(fetch(&restarted, KEYS[0]).await, Err(FetchError::Database(_))));
}

#[tokio::test]
async fn the_disk_heals_whatever_is_done_to_a_copy() {
    let rig = Rig::new().await;
    let store = rig.store(10 * SIZE);
    tiers(&store, [0]).await;
    let damages: [fn(&Path) -> std::io::Result<()>; 6] = [
        |copy| fs::write(copy, bytes_of(KEYS[1])),
        |copy| fs::write(copy, b""),
        |copy| fs::File::create(copy)?.set_len(1 << 40),
        |copy| fs::remove_file(copy).and_then(|()| fs::create_dir(copy)),
        |copy| fs::remove_file(copy).and_then(|()| std::os::unix::fs::symlink(copy, copy)),
        |copy| fs::remove_dir_all(copy.ancestors().nth(2).unwrap()),
    ];
    for (number, damage) in damages.into_iter().enumerate() {
        damage(&rig.files()[0]).unwrap();
        assert_eq!(tiers(&store, [0, 0]).await, [Tier::Postgres, Tier::Disk], "damage {number}");
    }
}

#[tokio::test]
async fn a_disk_that_cannot_be_written_costs_only_reads_from_postgres() {
    let rig = Rig::new().await;
    // A file in the folder's way stops even root, which permissions would not.
    let obstacle = rig.root.path().join("deep");
    fs::write(&obstacle, b"").unwrap();
    let store = rig.store(SIZE);
    assert_eq!(tiers(&store, [0, 0]).await, [Tier::Postgres; 2]);

    fs::remove_file(obstacle).unwrap();
    assert_eq!(tiers(&store, [0, 0]).await, [Tier::Postgres, Tier::Disk]);
}

#[tokio::test]
async fn the_cap_evicts_the_least_recently_used_and_nobody_elses_files() {
    let rig = Rig::new().await;
    let store = rig.store(2 * SIZE);
    tiers(&store, [0, 1, 0, 2]).await;
    assert_eq!(rig.files().len(), 2);
    assert_eq!(tiers(&store, [0, 2, 1]).await, [Tier::Disk, Tier::Disk, Tier::Postgres]);

    let foreign = rig.folder().join("notes.txt");
    fs::write(&foreign, bytes_of("x")).unwrap();
    rig.store(SIZE);
    assert_eq!(rig.files().len(), 2, "a smaller cap holds from the start");
    assert_eq!(tiers(&rig.store(SIZE - 1), [0, 0]).await, [Tier::Postgres; 2]);
    assert_eq!(rig.files(), [foreign]);
}

#[tokio::test]
async fn bad_bytes_in_postgres_are_refused_and_never_reach_the_disk() {
    let rig = Rig::new().await;
    let (store, owner) = (rig.store(SIZE), rig.db.owner_pool());
    assert!(matches!(fetch(&store, "modules/absent").await, Err(FetchError::Missing)));
    restore(&owner, KEYS[0], b"changed").await.unwrap();
    assert!(matches!(fetch(&store, KEYS[0]).await, Err(FetchError::Corrupt)));
    assert!(!rig.folder().exists());

    restore(&owner, KEYS[0], &bytes_of(KEYS[0])).await.unwrap();
    assert_eq!(tiers(&store, [0]).await, [Tier::Postgres]);
}
