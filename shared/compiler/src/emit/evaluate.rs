//! Runs one expression by itself, the way a rule runs: compiled to Wasm, in the sandbox.

use chrono::{DateTime, Utc};
use writ_bundle::{Action, Aggregation, Rule, Status, Value, VerifiedBundle, WorldId};
use writ_sandbox::{Input, Sandbox};

use super::action::build;
use crate::check::{Goal, Scope};
use crate::parse::{Problem, ProblemKind};
use crate::stack::on_deep_stack;

/// What `request.org`, `request.domain` and `request.action` are.
const NAME: &str = "eval";

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ExpressionError {
    #[error("{}", .0.iter().map(|problem| problem.message.as_str()).collect::<Vec<_>>().join("; "))]
    Compile(Vec<Problem>),
    #[error("{0}")]
    Runtime(String),
}

impl ExpressionError {
    pub fn kind(&self) -> &'static str {
        let is_unsupported = |problem: &Problem| problem.kind == ProblemKind::Unsupported;
        match self {
            Self::Compile(problems) if problems.iter().any(is_unsupported) => "unsupported",
            Self::Compile(_) => "compile",
            Self::Runtime(_) => "runtime",
        }
    }

    fn runtime(cause: impl ToString) -> Self {
        Self::Runtime(cause.to_string())
    }
}

/// The expression is the one output of a rule that always matches. `time` is `request.time`.
pub fn evaluate(expression: &str, time: DateTime<Utc>) -> Result<Value, ExpressionError> {
    let mut rule = Rule::new(NAME, "true", Status::Green);
    rule.outputs.insert(NAME.to_owned(), expression.to_owned());
    let action = Action {
        name: NAME.to_owned(),
        description: String::new(),
        default: Status::Yellow,
        aggregation: Aggregation::FirstMatch,
        rules: vec![rule],
    };
    let world = WorldId::new(NAME, NAME).map_err(ExpressionError::runtime)?;
    let (scope, _) = Scope::new(&Default::default(), &Default::default(), &Default::default());
    let emitted = build(&scope, &world, &action, Goal::Evaluation).map_err(|problems| {
        ExpressionError::Compile(problems.into_iter().map(|(_, problem)| problem).collect())
    })?;

    let bundle = VerifiedBundle::built_here(emitted.bundle);
    let module = Sandbox::new().and_then(|sandbox| sandbox.load(bundle));
    let module = module.map_err(ExpressionError::runtime)?;
    let verdict = module.decide(Input::Json("{}"), time, true).map_err(ExpressionError::runtime)?;
    let failure = verdict.trace.into_iter().find_map(|rule| rule.error).unwrap_or_default();
    let output = verdict.outputs.into_iter().next();
    output.map(|output| output.value).ok_or(ExpressionError::Runtime(failure))
}

/// What `writ check` would warn of in the expression.
pub fn expression_warnings(expression: &str) -> Vec<Problem> {
    let (scope, _) = Scope::new(&Default::default(), &Default::default(), &Default::default());
    let cautions = on_deep_stack(|| scope.check(expression, Goal::Evaluation).0.cautions);
    cautions.into_iter().map(Problem::from).collect()
}
