//! Whether git is in the middle of changing a folder's files.

use std::fs;
use std::path::{Path, PathBuf};

/// Git has these while the work tree may be part one commit and part another.
const MARKERS: [&str; 5] =
    ["index.lock", "rebase-merge", "rebase-apply", "MERGE_HEAD", "CHERRY_PICK_HEAD"];

/// The file that shows git to be at work in the repository around `path`.
pub fn work_in_progress(path: &Path) -> Option<PathBuf> {
    let git_folder = path.canonicalize().ok()?.ancestors().find_map(git_folder)?;
    MARKERS.iter().map(|marker| git_folder.join(marker)).find(|marker| marker.exists())
}

/// In a linked work tree or a submodule, `.git` is a file that names the real folder.
fn git_folder(work_tree: &Path) -> Option<PathBuf> {
    let git = work_tree.join(".git");
    if git.is_dir() {
        return Some(git);
    }
    Some(work_tree.join(fs::read_to_string(git).ok()?.strip_prefix("gitdir:")?.trim()))
}
