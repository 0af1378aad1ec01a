//! Which files make up a world.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

pub(super) const WORLD_FILES: [&str; 3] = ["world.json", "world.yaml", "world.yml"];
pub(super) const ACTIONS: &str = "actions";
pub(super) const TESTS: &str = "tests";
pub(super) const EXTENSIONS: [&str; 3] = ["yaml", "yml", "json"];

/// A file that is part of a world, or would be if it were there.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SourcePath {
    /// Relative to the world's folder, such as `actions/release.yaml`.
    pub name: String,
    pub path: PathBuf,
}

/// Whether the folder holds `world.yaml`, `world.yml` or `world.json`.
pub fn is_world_folder(folder: &Path) -> bool {
    WORLD_FILES.iter().any(|name| folder.join(name).is_file())
}

/// Every path that reading the world at `path` would consult, absent ones too. It opens no file.
pub fn source_paths(path: &Path) -> Vec<SourcePath> {
    let layout = Layout::of(path);
    let parts = [ACTIONS, TESTS].map(|part| layout.files_in(part).unwrap_or_default());
    layout.world_files.into_iter().chain(parts.into_iter().flatten()).collect()
}

pub(super) struct Layout {
    pub folder: PathBuf,
    /// The places where the world's own file may be.
    pub world_files: Vec<SourcePath>,
    /// A file that is not named `world.*` is a world by itself, whatever lies beside it.
    pub stands_alone: bool,
}

impl Layout {
    pub fn of(path: &Path) -> Self {
        let (folder, names) = match (path.parent(), path.file_name()) {
            (Some(folder), Some(name)) if !path.is_dir() => (folder, vec![name]),
            _ => (path, WORLD_FILES.map(AsRef::as_ref).to_vec()),
        };
        let world_files: Vec<_> = names
            .into_iter()
            .map(|name| SourcePath { name: name.display().to_string(), path: folder.join(name) })
            .collect();
        let stands_alone = !WORLD_FILES.contains(&world_files[0].name.as_str());
        Self { folder: folder.to_owned(), world_files, stands_alone }
    }

    /// The source files in `actions` or `tests`, by name.
    pub fn files_in(&self, part: &str) -> io::Result<Vec<SourcePath>> {
        if self.stands_alone {
            return Ok(Vec::new());
        }
        let entries = match fs::read_dir(self.folder.join(part)) {
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                return Ok(Vec::new());
            }
            entries => entries?,
        };
        let mut files = Vec::new();
        for entry in entries {
            let entry = entry?;
            let name = entry.file_name().display().to_string();
            if is_source_name(&name) && !entry.path().is_dir() {
                files.push(SourcePath { name: format!("{part}/{name}"), path: entry.path() });
            }
        }
        files.sort();
        Ok(files)
    }
}

pub(super) fn is_source_name(name: &str) -> bool {
    !is_hidden(name) && EXTENSIONS.iter().any(|extension| has_extension(name, extension))
}

/// Backups and lock files have one of these beginnings, or another ending (`~`, `.bak`, `.orig`).
pub(super) fn is_hidden(name: &str) -> bool {
    name.starts_with(['.', '#', '~'])
}

pub(crate) fn has_extension(name: &str, extension: &str) -> bool {
    name.rsplit_once('.').is_some_and(|(_, ending)| ending.eq_ignore_ascii_case(extension))
}
