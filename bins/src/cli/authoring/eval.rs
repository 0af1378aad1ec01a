//! `writ eval`.

use std::path::{Path, PathBuf};

use chrono::{DateTime, Utc};
use serde_json::{Value, json};
use writ_bundle::{Bundle, Fields, Kind, VerifiedBundle, dotted};
use writ_compiler::{
    Diagnostics, ExpressionError, WorldSource, compile_without_gates, evaluate, expression_warnings,
};
use writ_proto::Decision;
use writ_sandbox::{Input, RunError, Sandbox};

use super::context::declared_context;
use super::faults::print_warnings;
use crate::serving::decision_text;
use crate::text::{dim, parse_time, printable};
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
    let sent = serde_json::from_str(&context).unwrap_or_default();
    let ignored = undeclared("", &sent, &bundle.manifest.context).join(", ");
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
    let mut text = decision_text(&decision);
    if !ignored.is_empty() {
        let note = format!("Ignored, since {action} does not declare it: {ignored}");
        text = format!("{}\n{}", text.trim_end(), dim(&printable(&note)));
    }
    Ok(Output::new(&decision, text))
}

/// The paths in `sent` that no rule can see. One is most likely misspelt.
fn undeclared(parent: &str, sent: &Value, declared: &Fields) -> Vec<String> {
    let within = |(name, value): (&String, _)| match declared.get(name).map(|it| &it.kind) {
        None => vec![dotted(parent, name)],
        Some(Kind::Object(inner)) => undeclared(&dotted(parent, name), value, inner),
        Some(_) => Vec::new(),
    };
    sent.as_object().into_iter().flatten().flat_map(within).collect()
}

/// The world's tests are not run: this is how an author finds out why one fails.
fn bundle_of(dir: &Path, action: &str) -> Result<Bundle, Failure> {
    let source = WorldSource::read(dir)?;
    print_warnings(source.left_out());
    let mut bundles = compile_without_gates(&source)?;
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
            let warnings = Diagnostics::of_expression("--expr", text, expression_warnings(text));
            print_warnings(&warnings.into_warnings());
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
