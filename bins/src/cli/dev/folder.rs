//! The folder of `writ dev`: its lock, its keys, and the files that tell others what is running.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use sqlx::PgPool;
use writ_bundle::PublicKey;
use writ_daemon::Secret;
use writ_platform::keys::{self, NewKey, Scope};

use crate::Failure;
use crate::frame::dev_env;

pub const PROCESSES: &str = "processes.json";
const ENV: &str = "env";
const API_KEY: &str = "api-key";

pub struct Folder {
    path: PathBuf,
    _lock: File,
}

impl Folder {
    pub fn lock(path: &Path) -> Result<Self, Failure> {
        let open = || {
            let path = std::path::absolute(path)?;
            let is_new = !path.exists();
            DirBuilder::new().recursive(true).mode(0o700).create(path.join("logs"))?;
            if is_new {
                fs::write(path.join(".gitignore"), "*\n")?;
            }
            Ok((File::create(path.join("lock"))?, path))
        };
        let (lock, path) = open().map_err(unusable(path))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Failure::new(
                "exists",
                format!("another `writ dev` is using {path:?}; stop it, or pass another --dir"),
            ),
            TryLockError::Error(cause) => unusable(&path)(cause),
        })?;
        let folder = Self { path, _lock: lock };
        // A run that was killed has left them.
        folder.withdraw();
        Ok(folder)
    }

    pub fn join(&self, name: impl AsRef<Path>) -> PathBuf {
        self.path.join(name)
    }

    /// The key's file and its public half. It is made once, so that old approvals stay trusted.
    pub fn approver_key(&self) -> Result<(PathBuf, PublicKey), Failure> {
        let file = self.join("approver.key");
        let key = match file.exists() {
            true => writ::read_approver_key(&file).map_err(Failure::of("settings"))?,
            false => crate::setup::approver::generate(&file)?,
        };
        Ok((file, key.public_key()))
    }

    /// The key of the last run if it still works, else a new one.
    pub async fn api_key(&self, platform: &PgPool, actor: &str) -> Result<Secret, Failure> {
        if let Ok(kept) = fs::read_to_string(self.join(API_KEY))
            && keys::is_valid(platform, &kept).await?
        {
            return Ok(kept.as_str().into());
        }
        let wanted =
            NewKey { scope: Scope::AllOrgs, allow_pin: true, name: "writ dev", created_by: actor };
        let key = keys::create(platform, wanted).await?.key;
        self.write(API_KEY, &key)?;
        Ok(key.as_str().into())
    }

    /// Writes `env`, whose presence means that all is ready.
    pub fn announce(&self, variables: &[(&str, &str)]) -> Result<PathBuf, Failure> {
        self.write(ENV, &dev_env::render(variables))
    }

    pub fn withdraw(&self) {
        for name in [ENV, PROCESSES] {
            let _ = fs::remove_file(self.join(name));
        }
    }

    /// Replaces a file in one step. Only its owner can read it.
    pub fn write(&self, name: &str, contents: &str) -> Result<PathBuf, Failure> {
        let path = self.join(name);
        let replace = || {
            let mut draft = tempfile::NamedTempFile::new_in(&self.path)?;
            draft.write_all(contents.as_bytes())?;
            draft.persist(&path).map_err(io::Error::from)
        };
        replace().map_err(unusable(&path))?;
        Ok(path)
    }
}

fn unusable(path: &Path) -> impl Fn(io::Error) -> Failure {
    move |cause| Failure::new("io", format!("cannot write {path:?}: {cause}; pass another --dir"))
}
