//! Disk over Postgres.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use sqlx::PgPool;
use tokio::task::spawn_blocking;
use tokio::time::timeout;
use writ_daemon::{STATEMENT_DEADLINE, within};

use crate::{Disk, get};

/// A volume that hangs counts as one that has vanished.
const DISK_DEADLINE: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tier {
    Disk,
    Postgres,
}

#[derive(Debug)]
pub struct Fetched {
    pub bytes: Vec<u8>,
    pub tier: Tier,
}

#[derive(Debug, thiserror::Error)]
pub enum FetchError {
    #[error("Postgres does not have the object; run: writ store verify")]
    Missing,
    #[error("the object in Postgres is damaged; run: writ store verify")]
    Corrupt,
    #[error("cannot read the object store: {0}")]
    Database(#[from] sqlx::Error),
}

#[derive(Clone)]
pub struct TieredStore {
    pool: PgPool,
    disk: Arc<Disk>,
}

impl TieredStore {
    pub fn new(pool: PgPool, disk: Disk) -> Self {
        Self { pool, disk: Arc::new(disk) }
    }

    /// Returns, and keeps on disk, only bytes that are `intact`. That runs on a blocking thread.
    pub async fn fetch(
        &self,
        key: &str,
        intact: impl Fn(&[u8]) -> bool + Send + Sync + 'static,
    ) -> Result<Fetched, FetchError> {
        let intact = Arc::new(intact);
        let check = intact.clone();
        if let Some(Some(bytes)) = self.on_disk(key, move |disk, key| disk.read(key, &*check)).await
        {
            return Ok(Fetched { bytes, tier: Tier::Disk });
        }

        let owned_key = key.to_owned();
        let read = async move |db: &mut sqlx::PgConnection| get(db, &owned_key).await;
        let bytes =
            within(&self.pool, STATEMENT_DEADLINE, read).await?.ok_or(FetchError::Missing)?;
        let checked = spawn_blocking(move || intact(&bytes).then_some(bytes)).await;
        let checked = checked.map_err(|error| sqlx::Error::Io(io::Error::other(error)))?;
        let bytes = checked.ok_or(FetchError::Corrupt)?;

        let copy = bytes.clone();
        self.on_disk(key, move |disk, key| disk.write(key, &copy)).await;
        Ok(Fetched { bytes, tier: Tier::Postgres })
    }

    async fn on_disk<T: Send + 'static>(
        &self,
        key: &str,
        work: impl FnOnce(&Disk, &str) -> T + Send + 'static,
    ) -> Option<T> {
        let (disk, key) = (self.disk.clone(), key.to_owned());
        timeout(DISK_DEADLINE, spawn_blocking(move || work(&disk, &key))).await.ok()?.ok()
    }
}
