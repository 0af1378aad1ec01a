//! From a world's source to bundles that may be published.

mod build;
mod expressions;
mod room;

use writ_bundle::Bundle;

pub use build::{Build, BuiltAction, CompileError, CompiledWorld};

use crate::candidate::Candidate;
use crate::diagnostic::{Diagnostics, Report, Severity};
use crate::files::WorldSource;
use crate::model::World;
use crate::stack::contained;
use crate::{gates, warnings};

/// Compiles every action, with the candidates laid over the source, and runs the gates.
pub fn compile(
    source: &WorldSource,
    candidates: &[Candidate],
) -> Result<CompiledWorld, CompileError> {
    contained(source, || build(source, candidates)).map_err(CompileError::Invalid)?
}

fn build(source: &WorldSource, candidates: &[Candidate]) -> Result<CompiledWorld, CompileError> {
    let mut report = Report::default();
    let Some(mut world) = World::read(source, &mut report) else {
        return Err(CompileError::Invalid(report.take(Severity::Error)));
    };
    let (overlaid, superseded) = (0..candidates.len())
        .partition(|&index| candidates[index].lay_over(&mut world, &mut report));
    let emitted = expressions::emit(&world, &mut report);
    let Some(id) = world.id.clone().filter(|_| report.error_count() == 0) else {
        return Err(CompileError::Invalid(report.take(Severity::Error)));
    };

    warnings::unused_names(&world, emitted.iter().map(|it| &it.bundle.manifest), &mut report);
    for (action, emitted) in world.actions.values().zip(&emitted) {
        warnings::rules_that_never_win(action, &emitted.constant, &mut report);
    }
    let (actions, tests) = gates::run(&world, emitted, &mut report);

    CompiledWorld::if_passed(Build {
        id,
        description: world.description,
        actions,
        tests,
        failures: report.take(Severity::Error),
        warnings: [source.left_out().clone(), report.take(Severity::Warning)].into_iter().collect(),
        overlaid,
        superseded,
    })
}

/// The bundles alone, for trying out a world whose tests may still fail.
pub fn compile_without_gates(source: &WorldSource) -> Result<Vec<Bundle>, Diagnostics> {
    contained(source, || {
        let mut report = Report::default();
        let emitted =
            World::read(source, &mut report).map(|world| expressions::emit(&world, &mut report));
        Ok(report.into_result(emitted)?.into_iter().map(|emitted| emitted.bundle).collect())
    })?
}
