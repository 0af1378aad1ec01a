//! `writ eval`.

use std::path::{Path, PathBuf};

use chrono::{DateTime, Utc};
use serde_json::json;
use writ_bundle::{Bundle, VerifiedBundle};
use writ_compiler::{Diagnostics, ExpressionError, WorldSource, compile_without_gates, evaluate};
use writ_proto::Decision;
use writ_sandbox::{Input, RunError, Sandbox};

use super::context::declared_context;
use crate::serving::decision_text;
use crate::text::{parse_time, printable};
use crate::{Failure, Output};

#[derive(clap::Args)]
pub struct Args {
    /// A world's folder, or its file
    #[arg(required_unless_present = "expr")]
    dir: Option<PathBuf>,

    /// The action to decide
    #[arg(required_unless_present = "expr")]
    action: Option<String>,

    /// A JSON object, @FILE (JSON or YAML), or - for standard input
    #[arg(long, default_value = "{}")]
    context: String,

    /// Show every rule's result
    #[arg(long)]
    explain: bool,

    /// The value of request.time, such as 2026-03-02T09:30:00Z [default: now]
    #[arg(long, value_parser = parse_time)]
    time: Option<DateTime<Utc>>,

    /// Compile and run this CEL expression, with no world
    #[arg(long, allow_hyphen_values = true, conflicts_with_all = ["dir", "action", "context", "explain"])]
    expr: Option<String>,
}

pub(super) fn run(args: Args) -> Result<Output, Failure> {
    let time = args.time.unwrap_or_else(Utc::now);
    let (Some(dir), Some(action)) = (&args.dir, &args.action) else {
        return expression(&args.expr.unwrap_or_default(), time);
    };
    let bundle = bundle_of(dir, action)?;
    let context = declared_context(&args.context, &bundle.manifest.context)?;
    let module = Sandbox::new()
        .and_then(|sandbox| sandbox.load(VerifiedBundle::built_here(bundle)))
        .map_err(Failure::of("gate"))?;
    let verdict = module.decide(Input::Json(&context), time, args.explain).map_err(|error| {
        Failure::new(
            if matches!(error, RunError::Context(_)) { "context" } else { "runtime" },
            error,
        )
    })?;
    let decision = Decision::new(verdict, module.hash());
    Ok(Output::new(&decision, decision_text(&decision)))
}

/// The world's tests are not run: this is how an author finds out why one fails.
fn bundle_of(dir: &Path, action: &str) -> Result<Bundle, Failure> {
    let mut bundles = compile_without_gates(&WorldSource::read(dir)?)?;
    let names: Vec<_> = bundles.iter().map(|bundle| bundle.manifest.action.name.as_str()).collect();
    let Some(index) = names.iter().position(|&name| name == action) else {
        let message = format!("this world has no action {action:?}; it has {}", names.join(", "));
        return Err(Failure::new("not_found", message));
    };
    Ok(bundles.swap_remove(index))
}

fn expression(text: &str, time: DateTime<Utc>) -> Result<Output, Failure> {
    let error = match evaluate(text, time) {
        Ok(value) => {
            let json = json!({"type": value.type_name(), "value": value.to_json()});
            return Ok(Output::new(json, printable(&value.to_string())));
        }
        Err(error) => error,
    };
    let failure = Failure::new(error.kind(), &error);
    let ExpressionError::Compile(problems) = error else { return Err(failure) };
    let diagnostics = Diagnostics::of_expression("--expr", text, problems);
    Err(failure.shown_as(diagnostics.render(false)).with("diagnostics", diagnostics))
}
