//! What a bundle must pass before it may be published: its size, the world's tests in the sandbox
//! that pods use, and the fuel budget.

mod expectation;
mod fuel;
mod tests;

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use writ_bundle::{Bundle, ContentHash, MAX_BUNDLE_BYTES, VerifiedBundle};
use writ_sandbox::{LoadError, Module, Sandbox};

pub use tests::TestResult;
use tests::TestRun;

use crate::compile::BuiltAction;
use crate::diagnostic::{Report, quoted};
use crate::emit::EmittedAction;
use crate::model::{ActionSource, World};
use crate::warnings;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Gate {
    /// `types`, `size`, `tests` or `fuel`.
    pub name: String,
    pub passed: bool,
    pub detail: String,
}

impl Gate {
    fn new(name: &str, passed: bool, detail: String) -> Self {
        Self { name: name.to_owned(), passed, detail }
    }
}

/// `emitted` has one for each of the world's actions. Each failure is an error in the report.
pub(crate) fn run(
    world: &World,
    emitted: Vec<EmittedAction>,
    report: &mut Report<'_>,
) -> (Vec<BuiltAction>, Vec<TestResult>) {
    let sandbox = Sandbox::new();
    let mut tests_of = HashMap::<_, Vec<_>>::new();
    for (index, test) in world.tests.iter().enumerate() {
        tests_of.entry(&test.action).or_default().push((index, test));
    }

    let (mut actions, mut results) = (Vec::new(), Vec::new());
    for ((name, source), emitted) in world.actions.iter().zip(emitted) {
        let EmittedAction { bundle, reads_time, .. } = emitted;
        let bytes = bundle.encode();
        let mut gates = vec![Gate::new("types", true, "every expression checks".to_owned())];
        let mut untested_rules = Vec::new();
        match load(&sandbox, &bundle, bytes.len()) {
            Ok(module) => {
                let tests = tests_of.remove(name).unwrap_or_default();
                let run = TestRun::of(&module, reads_time, &tests, report);
                gates.push(Gate::new("size", true, format!("{} bytes", bytes.len())));
                gates.extend([run.gate(), fuel::gate(&module, &run, source, report)]);
                untested_rules = warnings::untested_rules(source, &run.triggered, report);
                results.extend(run.results);
            }
            Err(cause) => gates.push(too_large(source, cause, report)),
        }
        let unexplained = source.action.rules.iter().filter(|rule| rule.reason.is_empty());
        actions.push(BuiltAction {
            name: name.clone(),
            hash: ContentHash::of(&bytes),
            bundle,
            bytes,
            gates,
            untested_rules,
            rules_without_reason: unexplained.map(|rule| rule.id.clone()).collect(),
        });
    }
    results.sort_by_key(|(index, _)| *index);
    (actions, results.into_iter().map(|(_, result)| result).collect())
}

/// A bundle that does not load here would be refused by every pod.
fn load(
    sandbox: &Result<Sandbox, LoadError>,
    bundle: &Bundle,
    size: usize,
) -> Result<Module, String> {
    if size > MAX_BUNDLE_BYTES {
        let limit = MAX_BUNDLE_BYTES >> 20;
        return Err(format!("its bundle has {size} bytes, and the limit is {limit} MiB"));
    }
    let sandbox = sandbox.as_ref().map_err(ToString::to_string)?;
    sandbox.load(VerifiedBundle::built_here(bundle.clone())).map_err(|error| error.to_string())
}

fn too_large(source: &ActionSource, cause: String, report: &mut Report<'_>) -> Gate {
    report
        .error(
            source.span,
            format!("the action {} cannot be loaded: {cause}", quoted(&source.action.name)),
        )
        .help("split the action or its longest rule, or use fewer patterns and shorter `config` lists");
    Gate::new("size", false, cause)
}
