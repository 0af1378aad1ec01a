//! Finds the server's programs, which most packages keep off PATH.

use std::cmp::Reverse;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

pub(crate) const OLDEST_MAJOR: u32 = 15;

/// A folder that holds versions of Postgres, and how their names start.
const USUAL_PLACES: [(&str, &str); 5] = [
    ("/usr/lib/postgresql", ""),
    ("/usr", "pgsql-"),
    ("/opt/homebrew/opt", "postgresql"),
    ("/usr/local/opt", "postgresql"),
    ("/home/linuxbrew/.linuxbrew/opt", "postgresql"),
];

/// A folder with `initdb` and `postgres`.
#[derive(Clone, Debug)]
pub struct Installation {
    folder: PathBuf,
    major: u32,
}

impl Installation {
    /// The first on PATH, else the one of `pg_config`, else the newest in the usual places.
    /// Existing data needs its own `major` version.
    pub fn find(major: Option<u32>) -> Option<Self> {
        let fits = |found: &Self| major.map_or(found.major >= OLDEST_MAJOR, |m| m == found.major);
        let path = env::var_os("PATH").unwrap_or_default();
        env::split_paths(&path)
            .chain(std::iter::once_with(pg_config_folder).flatten())
            .filter_map(Self::at)
            .find(fits)
            .or_else(|| {
                usual_folders().filter_map(Self::at).filter(fits).min_by_key(|i| Reverse(i.major))
            })
    }

    pub fn program(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    fn at(folder: PathBuf) -> Option<Self> {
        if !folder.join("initdb").is_file() {
            return None;
        }
        // It prints "postgres (PostgreSQL) 15.18 (Debian ...)".
        let printed = output_of(&folder.join("postgres"), "--version")?;
        let number = printed.split_whitespace().nth(2)?;
        let major = number.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()?;
        Some(Self { folder: std::path::absolute(folder).ok()?, major })
    }
}

fn pg_config_folder() -> Option<PathBuf> {
    output_of(Path::new("pg_config"), "--bindir").map(|printed| printed.trim().into())
}

fn usual_folders() -> impl Iterator<Item = PathBuf> {
    USUAL_PLACES.into_iter().flat_map(|(parent, prefix)| {
        let entries = fs::read_dir(parent).into_iter().flatten().flatten();
        entries
            .filter(move |entry| entry.file_name().to_string_lossy().starts_with(prefix))
            .map(|entry| entry.path().join("bin"))
    })
}

fn output_of(program: &Path, argument: &str) -> Option<String> {
    let output = Command::new(program).arg(argument).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).into_owned())
}
