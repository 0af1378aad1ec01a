//! Faults in a world's source, as a command reports them.

use std::io::{IsTerminal, Write};

use writ_compiler::{CompileError, Diagnostics, WorldSource};

use crate::Failure;
use crate::text::{count, has_colour};

/// A generated world may have thousands of warnings, which would bury everything else.
const WARNINGS_SHOWN: usize = 20;

impl From<Diagnostics> for Failure {
    fn from(errors: Diagnostics) -> Self {
        failure("compile", &errors, &Diagnostics::default())
    }
}

impl From<CompileError> for Failure {
    fn from(error: CompileError) -> Self {
        match &error {
            CompileError::Invalid(errors) => failure(error.kind(), errors, &Diagnostics::default()),
            // A warning, such as that of a misspelt attribute, is often why a test fails.
            CompileError::GatesFailed(build) => {
                failure(error.kind(), &build.failures, &build.warnings)
                    .with("tests", &build.tests)
                    .with("warnings", &build.warnings)
            }
        }
    }
}

/// A file that is left out may be why the world lacks an action.
pub(super) fn failure_of(error: CompileError, source: &WorldSource) -> Failure {
    match &error {
        CompileError::Invalid(errors) if !source.left_out().is_empty() => {
            failure(error.kind(), errors, source.left_out()).with("warnings", source.left_out())
        }
        _ => error.into(),
    }
}

/// For a command whose standard output is its result.
pub(super) fn print_warnings(warnings: &Diagnostics) {
    let colour = has_colour() && std::io::stderr().is_terminal();
    std::io::stderr().write_all(render_warnings(warnings, colour).as_bytes()).unwrap_or_default();
}

fn failure(kind: &'static str, errors: &Diagnostics, warnings: &Diagnostics) -> Failure {
    let first = errors.iter().next().map(ToString::to_string).unwrap_or_default();
    let message = match errors.len() {
        0 | 1 => first,
        all => format!("{first} (and {})", count(all - 1, "more error")),
    };
    let colour = has_colour() && std::io::stderr().is_terminal();
    let (warnings, rendered) = (render_warnings(warnings, colour), errors.render(colour));
    let text = format!("{warnings}{rendered}\nFound {}.", count(errors.len(), "error"));
    Failure::new(kind, message).with("diagnostics", errors).shown_as(text)
}

/// Each is followed by an empty line.
pub(super) fn render_warnings(warnings: &Diagnostics, colour: bool) -> String {
    let shown = warnings.iter().take(WARNINGS_SHOWN);
    let mut text: String = shown.map(|warning| warning.render(colour) + "\n").collect();
    if warnings.len() > WARNINGS_SHOWN {
        let rest = count(warnings.len() - WARNINGS_SHOWN, "more warning");
        text += &format!("... and {rest}; `writ check --json` lists all.\n\n");
    }
    text
}
