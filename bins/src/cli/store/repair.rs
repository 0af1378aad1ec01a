//! Looks for the bytes that bad objects should have, and writes them back.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;
use writ_bundle::ContentHash;
use writ_compiler::{Candidate, WorldSource, compile, is_world_folder};
use writ_daemon::{Role, lend};

use super::verify::{Findings, table};
use crate::text::{count, printable};
use crate::{Failure, Output, Session};

/// No object is larger, so a larger file is not read.
const LARGEST_FILE: u64 = 1 << 30;

struct Search {
    /// Each with its bytes, once they are found.
    wanted: HashMap<ContentHash, Option<Vec<u8>>>,
    /// The rules of accepted candidates that were laid over a source.
    overlaid: Vec<(ContentHash, Vec<String>)>,
}

impl Search {
    fn is_done(&self) -> bool {
        self.wanted.values().all(Option::is_some)
    }

    fn offer(&mut self, bytes: &[u8]) {
        if let Some(found) = self.wanted.get_mut(&ContentHash::of(bytes)) {
            *found = Some(bytes.to_vec());
        }
    }

    /// A source that no longer compiles may still be the right source.
    fn offer_world(&mut self, source: &WorldSource) {
        let stored = source.to_stored();
        self.offer(&stored);
        let hash = ContentHash::of(&stored);
        let overlaid = self.overlaid.iter().filter(|(of, _)| *of == hash);
        let parse = |rules: &[String]| rules.iter().flat_map(|it| Candidate::parse(it)).collect();
        let builds: Vec<Vec<_>> = overlaid.map(|(_, rules)| parse(rules)).chain([vec![]]).collect();
        for candidates in builds {
            if !self.is_done()
                && let Ok(world) = compile(source, &candidates)
            {
                world.actions.iter().for_each(|action| self.offer(&action.bytes));
            }
        }
    }

    fn offer_file(&mut self, bytes: &[u8]) {
        self.offer(bytes);
        if let Ok(source) = WorldSource::from_stored(bytes) {
            self.offer_world(&source);
        }
    }

    /// Links to folders are not followed, as they may lead in a circle.
    fn offer_path(&mut self, path: &Path) -> Result<(), Failure> {
        let unreadable =
            |error| Failure::new("io", format!("cannot read {}: {error}", path.display()));
        let metadata = fs::metadata(path).map_err(unreadable)?;
        if metadata.is_file() && metadata.len() <= LARGEST_FILE {
            self.offer_file(&fs::read(path).map_err(unreadable)?);
            if let Ok(source) = WorldSource::read(path) {
                self.offer_world(&source);
            }
        } else if is_world_folder(path) {
            self.offer_world(&WorldSource::read(path)?);
        } else if metadata.is_dir() {
            for entry in fs::read_dir(path).map_err(unreadable)?.flatten() {
                let inner = entry.path();
                if !self.is_done() && (!inner.is_symlink() || inner.is_file()) {
                    self.offer_path(&inner)?;
                }
            }
        }
        Ok(())
    }
}

pub async fn run(from: &[PathBuf], dry_run: bool, session: &Session) -> Result<Output, Failure> {
    let owner = session.pool(Role::Owner).await?;
    let Findings { problems, intact_sources, .. } = Findings::gather(session).await?;
    let mut search = Search {
        wanted: problems.iter().map(|problem| (problem.hash, None)).collect(),
        overlaid: writ_worlds::overlaid_sources(&session.pool(Role::Worlds).await?).await?,
    };
    for path in from {
        search.offer_path(path)?;
    }
    for key in intact_sources {
        if !search.is_done() {
            let source = writ_store::get(&mut *lend(&owner).await?, &key).await?;
            search.offer_file(&source.unwrap_or_default());
        }
    }

    let (mut repaired, mut left) = (Vec::new(), Vec::new());
    for problem in problems {
        let Some(Some(bytes)) = search.wanted.get(&problem.hash) else {
            left.push(problem);
            continue;
        };
        if !dry_run {
            writ_store::restore(&owner, &problem.key, bytes).await?;
        }
        repaired.push(problem.key);
    }

    let verb = if dry_run { "Would restore" } else { "Restored" };
    let mut text: String =
        repaired.iter().map(|key| format!("{verb} {}\n", printable(key))).collect();
    let json =
        json!({"ok": left.is_empty(), "dry_run": dry_run, "repaired": repaired, "problems": left});
    if left.is_empty() {
        return Ok(Output::new(
            json,
            if text.is_empty() { "Nothing needs repair." } else { &text },
        ));
    }
    text += &format!(
        "{}Found no bytes for {}; give --from the world's folder as it was published, or a copy of \
         a pod's cache folder",
        table(&left),
        count(left.len(), "object")
    );
    Ok(Output::new(json, text).failed())
}
