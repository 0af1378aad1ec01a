//! Harm to a pod's disk cache. The pod works in it meanwhile, so any step may fail.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use writ_bundle::Bundle;

use super::Kind;

/// A file where the folder should be, which stops root too. It is removed when dropped.
pub struct Obstacle(PathBuf);

impl Drop for Obstacle {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

pub fn damage(folder: &Path, kind: Kind) -> Option<Obstacle> {
    if kind == Kind::Corrupt {
        corrupt(folder);
        return None;
    }
    let _ = fs::remove_dir_all(folder);
    (kind == Kind::Unwritable && fs::write(folder, "").is_ok()).then(|| Obstacle(folder.to_owned()))
}

/// Gives each bundle the bytes of another version of its action, which only the hash tells apart.
/// One that has no other version loses its end.
fn corrupt(folder: &Path) {
    let mut by_action: BTreeMap<String, Vec<(PathBuf, Vec<u8>)>> = BTreeMap::new();
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let bytes = fs::read(entry.path()).unwrap_or_default();
        if let Ok(Bundle { manifest, .. }) = Bundle::decode(&bytes) {
            let action = format!("{} {}", manifest.world, manifest.action.name);
            by_action.entry(action).or_default().push((entry.path(), bytes));
        }
    }
    for files in by_action.values() {
        for ((path, own), (_, other)) in files.iter().zip(files.iter().cycle().skip(1)) {
            let _ = fs::write(path, if own == other { &own[..own.len() / 2] } else { other });
        }
    }
}
