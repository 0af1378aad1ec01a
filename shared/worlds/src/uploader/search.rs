//! Finds each world under the uploader's folders, once.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use writ_compiler::{is_misnamed_world_file, is_world_folder};

#[derive(Default, PartialEq)]
pub struct Found {
    pub worlds: BTreeSet<PathBuf>,
    /// Folders that may hold worlds, but cannot be listed.
    pub unreadable: BTreeMap<PathBuf, String>,
    /// Files such as `World.yaml`, in folders that are no worlds.
    pub misnamed: BTreeSet<PathBuf>,
}

/// Paths are kept as they were reached, with their symlinks, so they stay good across a swap.
pub fn search(roots: &[PathBuf]) -> Found {
    let (mut found, mut visited) = (Found::default(), HashSet::new());
    let mut unvisited: Vec<PathBuf> = roots.iter().rev().cloned().collect();
    while let Some(path) = unvisited.pop() {
        let children = path.metadata().and_then(|metadata| {
            if !visited.insert((metadata.dev(), metadata.ino())) {
                return Ok(Vec::new());
            }
            let is_world = metadata.is_file() || is_world_folder(&path);
            found.worlds.extend(is_world.then(|| path.clone()));
            if metadata.is_file() {
                Ok(Vec::new())
            } else {
                subfolders(&path, is_world, &mut found.misnamed)
            }
        });
        match children {
            Ok(children) => unvisited.extend(children.into_iter().rev()),
            // A folder may go while it is being searched. Only a root has to be there.
            Err(cause)
                if cause.kind() == std::io::ErrorKind::NotFound && !roots.contains(&path) => {}
            Err(cause) => {
                let fault = format!("cannot search the folder: {cause}; check --world");
                found.unreadable.insert(path, fault);
            }
        }
    }
    found
}

/// The folders in `folder` that may hold worlds, symlinks first.
///
/// Hidden names are left out: among them are `.git`, git-sync's `.worktrees`, and a ConfigMap's
/// `..data` and dated folders.
fn subfolders(
    folder: &Path,
    is_world: bool,
    misnamed: &mut BTreeSet<PathBuf>,
) -> std::io::Result<Vec<PathBuf>> {
    let (mut links, mut plain) = (Vec::new(), Vec::new());
    for entry in fs::read_dir(folder)?.flatten() {
        let (name, path) = (entry.file_name(), entry.path());
        let name = name.to_string_lossy();
        let is_part_of_world = is_world && matches!(&*name, "actions" | "tests");
        if name.starts_with('.') || name == "lost+found" || is_part_of_world {
            continue;
        }
        match entry.file_type() {
            Ok(kind) if kind.is_dir() => plain.push(path),
            Ok(kind) if kind.is_symlink() && path.is_dir() => links.push(path),
            _ if !is_world && is_misnamed_world_file(&name) => drop(misnamed.insert(path)),
            _ => {}
        }
    }
    // Some syncers keep checkouts beside the link that names the current one.
    if links.iter().any(|link| link.read_link().is_ok_and(|target| is_checkout(&target))) {
        plain.retain(|path| !is_checkout(path));
    }
    links.sort();
    plain.sort();
    Ok([links, plain].concat())
}

fn is_checkout(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with("rev-") || (name.len() >= 7 && name.bytes().all(|b| b.is_ascii_hexdigit()))
}
