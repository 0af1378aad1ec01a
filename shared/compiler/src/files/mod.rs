//! A world's source as text: found, read and decoded, but not yet parsed.

mod decode;
mod find;
mod left_out;
mod stored;

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use writ_bundle::ContentHash;

pub use decode::decode_text;
pub(crate) use decode::normalise;
pub(crate) use find::has_extension;
use find::{ACTIONS, Layout, TESTS};
pub use find::{SourcePath, is_world_folder, source_paths};
pub use left_out::is_misnamed_world_file;
pub use stored::StoredSourceError;

use crate::diagnostic::Diagnostics;

/// The most that a source file may hold, also after its aliases are expanded.
pub(crate) const MAX_FILE_BYTES: usize = 8 << 20;
/// The same for all the files of a world together.
pub(crate) const MAX_WORLD_BYTES: usize = 64 << 20;
const MAX_FILES: usize = 50_000;
/// Reading ends after this many faulty files, since each may be as large as a file can be.
const MAX_UNREADABLE: usize = 20;

/// One file of a world.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SourceFile {
    name: String,
    text: String,
    hash: ContentHash,
}

/// What a file holds, by its place in the world's folder.
pub(crate) enum Part<'a> {
    World,
    Action(&'a str),
    Tests,
}

impl SourceFile {
    fn from_text(name: String, text: String) -> Self {
        Self { name, hash: ContentHash::of(text.as_bytes()), text }
    }

    fn read(file: &SourcePath) -> Result<Self, Diagnostics> {
        let shown_as = file.path.display().to_string();
        let bytes = read_bounded(&file.path).map_err(|error| unreadable(&file.path, &error))?;
        check_size(&shown_as, bytes.len())?;
        let text = decode_text(&shown_as, &bytes)?;
        Ok(Self { name: file.name.clone(), text, hash: ContentHash::of(&bytes) })
    }

    /// Relative to the world's folder.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// Of the bytes as they were saved, so that `sha256sum` agrees.
    pub fn hash(&self) -> ContentHash {
        self.hash
    }

    pub(crate) fn part(&self) -> Part<'_> {
        match self.name.split_once('/') {
            Some((ACTIONS, file)) => Part::Action(file.rsplit_once('.').map_or(file, |cut| cut.0)),
            Some(_) => Part::Tests,
            None => Part::World,
        }
    }
}

/// The files of one world. The world's own file comes first.
#[derive(Clone, Debug)]
pub struct WorldSource {
    /// Only diagnostics use it.
    folder: PathBuf,
    files: Vec<SourceFile>,
    left_out: Diagnostics,
}

impl WorldSource {
    /// Reads the world whose folder or file is at `path`.
    pub fn read(path: &Path) -> Result<Self, Diagnostics> {
        fs::metadata(path).map_err(|error| unreadable(path, &error))?;
        let layout = Layout::of(path);
        let mut paths = vec![only_world_file(path, &layout)?];
        for part in [ACTIONS, TESTS] {
            let listed = layout.files_in(part);
            paths.extend(listed.map_err(|error| unreadable(&layout.folder.join(part), &error))?);
        }
        let too_large = |excess: String| {
            let message = format!("this world has more than {excess}, the limit for a world");
            Diagnostics::of_file(path.display(), message, Some("split the world"))
        };
        if paths.len() > MAX_FILES {
            return Err(too_large(format!("{MAX_FILES} files")));
        }
        let (mut files, mut faults, mut bytes) = (Vec::new(), Vec::new(), 0);
        for path in &paths {
            match SourceFile::read(path) {
                Ok(file) => {
                    bytes += file.text.len();
                    files.push(file);
                }
                Err(fault) => faults.push(fault),
            }
            if bytes > MAX_WORLD_BYTES {
                return Err(too_large(format!("{} MiB of source", MAX_WORLD_BYTES >> 20)));
            } else if faults.len() == MAX_UNREADABLE {
                break;
            }
        }
        if !faults.is_empty() {
            return Err(faults.into_iter().collect());
        }
        Ok(Self { left_out: left_out::left_out(&layout), folder: layout.folder, files })
    }

    /// A world of one file, `world.yaml`.
    pub fn from_text(text: &str) -> Self {
        let file = SourceFile::from_text("world.yaml".to_owned(), normalise(text));
        Self { folder: PathBuf::new(), files: vec![file], left_out: Diagnostics::default() }
    }

    pub fn files(&self) -> &[SourceFile] {
        &self.files
    }

    /// A warning for each file that looks like part of the world, but is not read.
    pub fn left_out(&self) -> &Diagnostics {
        &self.left_out
    }

    /// The path that a diagnostic gives for one of the files.
    pub(crate) fn shown_as(&self, file: &SourceFile) -> String {
        self.folder.join(&file.name).display().to_string()
    }
}

fn only_world_file(path: &Path, layout: &Layout) -> Result<SourcePath, Diagnostics> {
    // One that is there but cannot be reached is reported as such when it is read.
    let is_absent = |path| {
        fs::symlink_metadata(path).is_err_and(|error| error.kind() == io::ErrorKind::NotFound)
    };
    let present: Vec<_> = layout.world_files.iter().filter(|file| !is_absent(&file.path)).collect();
    let (message, help) = match present[..] {
        [only] => return Ok(only.clone()),
        [] => (
            "this folder has no world.yaml, world.yml or world.json".to_owned(),
            "name a world's folder, or start a world here with `writ init`",
        ),
        [first, second, ..] => (
            format!("this folder has both {} and {}", first.name, second.name),
            "a world has one such file; remove the other",
        ),
    };
    Err(Diagnostics::of_file(path.display(), message, Some(help)))
}

/// Reads one byte past the limit at most. A pipe is not opened, since that would wait for ever.
fn read_bounded(path: &Path) -> io::Result<Vec<u8>> {
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

pub(crate) fn check_size(shown_as: &str, bytes: usize) -> Result<(), Diagnostics> {
    if bytes <= MAX_FILE_BYTES {
        return Ok(());
    }
    let message = "the file is larger than 8 MiB, the limit for a source file".to_owned();
    let help = "move actions to actions/NAME.yaml and tests to tests/*.yaml";
    Err(Diagnostics::of_file(shown_as, message, Some(help)))
}

fn unreadable(path: &Path, error: &io::Error) -> Diagnostics {
    let (message, help) = match error.kind() {
        io::ErrorKind::NotFound => (
            "no such file or folder".to_owned(),
            Some("check the path, or start a world with `writ init`"),
        ),
        _ => (format!("cannot be read: {error}"), None),
    };
    Diagnostics::of_file(path.display(), message, help)
}
