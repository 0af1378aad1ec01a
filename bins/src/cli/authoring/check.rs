//! `writ check`.

use std::path::Path;

use serde_json::json;
use writ_compiler::{Build, WorldSource, compile};

use super::faults::{failure_of, render_warnings};
use crate::text::{Table, count, has_colour};
use crate::{Failure, Output};

pub(super) fn run(path: &Path) -> Result<Output, Failure> {
    let source = WorldSource::read(path)?;
    let world = compile(&source, &[]).map_err(|error| failure_of(error, &source))?;
    let json = json!({
        "org": world.id.org(),
        "domain": world.id.domain(),
        "actions": world.hashes(),
        "tests": world.tests,
        "warnings": world.warnings,
    });
    Ok(Output::new(json, text(&world)))
}

fn text(build: &Build) -> String {
    let mut table = Table::new(["ACTION", "RULES", "TESTS", "BUNDLE"]);
    for action in &build.actions {
        let tests = build.tests.iter().filter(|test| test.action == action.name).count();
        let rules = action.bundle.manifest.action.rules.len();
        table.row([&action.name, &rules, &tests, &action.hash.short()]);
    }
    format!(
        "{}{table}\n{} is ready to publish: {} passed, {}.",
        render_warnings(&build.warnings, has_colour()),
        build.id,
        count(build.tests.len(), "test"),
        count(build.warnings.len(), "warning"),
    )
}
