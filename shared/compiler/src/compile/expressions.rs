//! Hands a world's expressions to the checker and the code generator, and places their faults.

use writ_bundle::WorldId;

use super::room::Room;
use crate::check::{Caution, Scope};
use crate::diagnostic::{Report, quoted};
use crate::emit::{EmittedAction, Place, build_action};
use crate::model::{ActionSource, Expression, World};
use crate::parse::Problem;
use crate::yaml::Kind;

/// One for each of the world's actions, unless the report holds an error.
pub(super) fn emit(world: &World, report: &mut Report<'_>) -> Vec<EmittedAction> {
    let computed = world.computed.iter().map(|(name, it)| (name.clone(), it.text().to_owned()));
    let (scope, problems) = Scope::new(&world.context, &world.config, &computed.collect());
    for (name, problem) in problems {
        place(problem, world.computed.get(&name), world, report);
    }
    for (name, caution) in scope.cautions() {
        warn(caution, world.computed.get(name), world, report);
    }
    // A fault in the world's name must not hide those in its rules.
    let Some(id) = world.id.clone().or_else(|| WorldId::new("unnamed", "unnamed").ok()) else {
        return Vec::new();
    };

    let (mut emitted, mut room) = (Vec::new(), Room::default());
    for source in world.actions.values() {
        if scope.is_exhausted() || report.has_enough_errors() {
            break;
        }
        let problems = match build_action(&scope, &id, &source.action) {
            Ok(mut action) => {
                for (at, caution) in std::mem::take(&mut action.cautions) {
                    warn(&caution, expression_at(&at, source), world, report);
                }
                if let Err((excess, help)) = room.take(&action) {
                    let message =
                        format!("with this action the bundles {excess}, the limit for a world");
                    report.error(source.span, message).help(help);
                    break;
                }
                emitted.push(action);
                continue;
            }
            Err(problems) => problems,
        };
        let is_too_large = problems.iter().any(|(at, _)| *at == Place::Action);
        for (at, mut problem) in problems {
            if at == Place::Action {
                report.error(source.span, problem.message).maybe_help(problem.help);
                continue;
            }
            let expression = expression_at(&at, source);
            if matches!(at, Place::Output { .. }) && expression.is_some_and(looks_like_text) {
                problem.help = Some(TEXT_OUTPUT_HELP.to_owned());
            }
            place(problem, expression, world, report);
        }
        if report.error_count() == 0 {
            // Passing over a fault is right only where its cause has been reported.
            report.error(source.span, "this action does not compile");
        }
        // Each action that shares the cause would take as long to refuse.
        if is_too_large {
            break;
        }
    }
    if let Some(first) = world.actions.values().next().filter(|_| scope.is_out_of_advice()) {
        report
            .warning(
                first.span,
                "this world is too large for every constant to be checked for slips",
            )
            .help("warnings of items that never match, and of escapes in patterns, may be missing");
    }
    emitted
}

fn expression_at<'s>(at: &Place, source: &'s ActionSource) -> Option<&'s Expression> {
    match at {
        Place::Action => None,
        Place::When { rule } => source.rules[*rule].when.as_ref(),
        Place::Output { rule, name } => source.rules[*rule].outputs.get(name),
    }
}

const TEXT_OUTPUT_HELP: &str =
    "an output is an expression; for fixed text, put quotes inside the quotes: '\"some text\"'";

fn looks_like_text(output: &Expression) -> bool {
    let text = output.text();
    !text.contains(['"', '(', '['])
        && ["context", "config", "computed", "request"].iter().all(|root| !text.contains(root))
}

fn place(
    problem: Problem,
    expression: Option<&Expression>,
    world: &World,
    report: &mut Report<'_>,
) {
    let Some(expression) = expression.filter(|_| !report.has_enough_errors()) else { return };
    if !world.names.is_faulty_at(expression.text(), problem.span.end) {
        expression.report(problem, report);
    }
}

/// A constant is shown where it is written, since that is where it has to be mended.
fn warn(
    caution: &Caution,
    expression: Option<&Expression>,
    world: &World,
    report: &mut Report<'_>,
) {
    let written =
        caution.in_config.as_ref().and_then(|path| world.written_config.as_ref()?.at(path));
    let Some(node) = written else {
        return expression.into_iter().for_each(|it| it.warn(caution.clone().into(), report));
    };
    let subject = match &node.kind {
        Kind::Scalar(scalar) if caution.unless_spelt.as_deref() == Some(&scalar.text) => return,
        Kind::Scalar(scalar) => quoted(&scalar.text),
        _ => caution.subject.clone(),
    };
    report.warning(node.span, format!("{subject} {}", caution.claim)).help(&caution.help);
}
