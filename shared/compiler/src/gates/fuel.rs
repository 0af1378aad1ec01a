//! The fuel gate: an action must answer within the budget that a pod gives it.

use serde_json::{Value as Json, json};
use writ_bundle::{Attribute, Fields, Kind};
use writ_sandbox::{FUEL_BUDGET, Input, Module};

use super::Gate;
use super::tests::{DEFAULT_TIME, TestRun};
use crate::diagnostic::{Report, quoted};
use crate::model::ActionSource;

/// Beside its tests, the action is tried on the smallest context that fits. That finds a rule that
/// is too costly whatever a caller sends, also where it has no test.
pub(super) fn gate(
    module: &Module,
    tests: &TestRun,
    source: &ActionSource,
    report: &mut Report<'_>,
) -> Gate {
    if tests.over_budget {
        return Gate::new("fuel", false, "a test runs out of budget".to_owned());
    }
    let context = smallest_object(&module.manifest().context).to_string();
    match module.decide(Input::Json(&context), DEFAULT_TIME, true) {
        Ok(verdict) => {
            let most = tests.results.iter().map(|(_, test)| test.fuel).fold(verdict.fuel, u64::max);
            Gate::new("fuel", true, format!("{most} of {FUEL_BUDGET} in the costliest run"))
        }
        Err(error) => {
            let detail = format!("it cannot answer even the smallest context: {error}");
            report
                .error(source.span, format!("the action {} fails the fuel gate; {detail}", quoted(&source.action.name)))
                .help("look for a macro inside a macro over long lists; `in` on a `config` list costs little");
            Gate::new("fuel", false, detail)
        }
    }
}

fn smallest_object(fields: &Fields) -> Json {
    let required = fields.iter().filter(|(_, attribute)| attribute.is_required());
    Json::Object(required.map(|(name, attribute)| (name.clone(), smallest(attribute))).collect())
}

fn smallest(attribute: &Attribute) -> Json {
    let allowed = attribute.one_of.first().cloned();
    match &attribute.kind {
        Kind::Bool => allowed.unwrap_or(json!(false)),
        Kind::Int | Kind::Double => {
            let bound = attribute.min.as_ref().or(attribute.max.as_ref());
            allowed.or(bound.cloned().map(Json::Number)).unwrap_or(json!(0))
        }
        Kind::String => allowed.unwrap_or(json!("")),
        Kind::Timestamp => json!(DEFAULT_TIME.to_rfc3339()),
        Kind::Duration => json!("0s"),
        Kind::Object(fields) => smallest_object(fields),
        Kind::List(_) => json!([]),
        Kind::Map(_) => json!({}),
    }
}
