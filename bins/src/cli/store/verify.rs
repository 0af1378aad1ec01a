//! Holds each object against the hash in its key.

use std::collections::BTreeSet;

use serde::Serialize;
use serde_json::json;
use writ_bundle::ContentHash;
use writ_daemon::{Role, lend};

use crate::text::{Table, count};
use crate::{Failure, Output, Session};

#[derive(Serialize)]
pub struct Problem {
    pub key: String,
    /// `missing` or `corrupt`.
    pub fault: &'static str,
    #[serde(skip)]
    pub hash: ContentHash,
}

pub struct Findings {
    pub checked: usize,
    pub problems: Vec<Problem>,
    pub intact_sources: Vec<String>,
}

impl Findings {
    /// Looks at every stored object, and at every one that a published version needs.
    pub async fn gather(session: &Session) -> Result<Self, Failure> {
        let pool = session.pool(Role::Worlds).await?;
        let mut keys = BTreeSet::from_iter(writ_worlds::referenced_objects(&pool).await?);
        keys.extend(writ_store::keys(&pool).await?);

        let mut findings = Self { checked: 0, problems: Vec::new(), intact_sources: Vec::new() };
        for key in keys {
            // Nothing reads a key that names no hash.
            let Some(hash) = ContentHash::from_key(&key) else { continue };
            findings.checked += 1;
            match writ_store::get(&mut *lend(&pool).await?, &key).await? {
                None => findings.problems.push(Problem { key, fault: "missing", hash }),
                Some(bytes) if ContentHash::of(&bytes) != hash => {
                    findings.problems.push(Problem { key, fault: "corrupt", hash });
                }
                Some(_) if key == hash.source_key() => findings.intact_sources.push(key),
                Some(_) => {}
            }
        }
        Ok(findings)
    }
}

pub async fn run(session: &Session) -> Result<Output, Failure> {
    let Findings { checked, problems, .. } = Findings::gather(session).await?;
    let json = json!({"ok": problems.is_empty(), "checked": checked, "problems": problems});
    let objects = count(checked, "object");
    if problems.is_empty() {
        return Ok(Output::new(json, format!("Checked {objects}; all are intact.")));
    }
    let (table, bad) = (table(&problems), problems.len());
    let text = format!("{table}Checked {objects}, {bad} bad; run: writ store repair");
    Ok(Output::new(json, text).failed())
}

pub fn table(problems: &[Problem]) -> Table<2> {
    let mut table = Table::new(["FAULT", "KEY"]);
    problems.iter().for_each(|problem| table.row([&problem.fault, &problem.key]));
    table
}
