//! A world from its files to its bundles, and the worlds that these tests are built from.

mod candidates;
mod diagnostics;
mod diff;
mod editor_schema;
mod folders;
mod folding;
mod gates;
mod growth;
mod left_out;
mod limits;
mod mutations;
mod names;
mod patterns;
mod positions;
mod released;
mod saved_files;
mod spelling;
mod unmatched;
mod warnings;

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;
use writ_compiler::{CompiledWorld, Diagnostic, Diagnostics, WorldSource, compile};

/// Nine lines, so that the first rule after it is on line 10.
const HEAD: &str = "\
org: acme
domain: shop
context:
  amount: {type: double, default: 0}
  note: {type: string, default: ''}
  urgent: {type: bool, default: false}
actions:
 ship:
  rules:
";

/// A world with these items under `rules`.
fn with_rules(rules: &str) -> String {
    rules.lines().fold(HEAD.to_owned(), |world, line| format!("{world}  {line}\n"))
}

fn compiled(text: &str) -> CompiledWorld {
    compile(&WorldSource::from_text(text), &[]).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn errors(text: &str) -> Diagnostics {
    match compile(&WorldSource::from_text(text), &[]) {
        Ok(_) => panic!("this compiles:\n{text}"),
        Err(error) => error.diagnostics(),
    }
}

fn warnings_about(world: &str, words: &str) -> Vec<String> {
    let warnings = compiled(world).warnings.clone();
    warnings.iter().map(ToString::to_string).filter(|warning| warning.contains(words)).collect()
}

/// A world whose action `a` has one RED rule, on the line after `declarations`.
fn with_rule(declarations: &str, when: &str) -> String {
    let rule = serde_json::json!({"id": "r", "outcome": "RED", "when": when});
    format!(
        "org: o\ndomain: d\n{declarations}\nactions: {{a: {{default: GREEN, rules: [{rule}]}}}}\n"
    )
}

fn only(diagnostics: &Diagnostics) -> Diagnostic {
    assert_eq!(diagnostics.len(), 1, "{diagnostics}");
    diagnostics.iter().next().unwrap().clone()
}

#[track_caller]
fn assert_says(text: impl ToString, words: &str) {
    let text = text.to_string();
    assert!(text.contains(words), "{words:?} is not in:\n{text}");
}

fn folder(files: &[(&str, &[u8])]) -> TempDir {
    let folder = TempDir::new().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
    folder
}

fn repository(path: &str) -> PathBuf {
    Path::new(&std::env::var_os("CARGO_MANIFEST_DIR").unwrap()).join("../..").join(path)
}
