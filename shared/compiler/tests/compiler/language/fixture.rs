//! Builds one action from its parts, with no files.

use std::sync::LazyLock;

use chrono::{DateTime, Utc};
use serde_json::{Value as Json, from_value, json};
use writ_bundle::{Action, Aggregation, Rule, Status, VerifiedBundle};
use writ_compiler::{EmittedAction, Problem, Scope, build_action};
use writ_sandbox::{Input, Module, Sandbox, Verdict};

static SANDBOX: LazyLock<Sandbox> = LazyLock::new(|| Sandbox::new().unwrap());

pub fn time() -> DateTime<Utc> {
    "2030-01-31T09:00:00Z".parse().unwrap()
}

/// `context` is a schema as a manifest writes it.
#[derive(Clone)]
pub struct World {
    pub context: Json,
    pub config: Json,
    pub computed: Json,
    pub aggregation: Aggregation,
}

impl World {
    pub fn new(context: Json) -> Self {
        Self {
            context,
            config: json!({}),
            computed: json!({}),
            aggregation: Aggregation::default(),
        }
    }

    pub fn payments() -> Self {
        Self {
            config: json!({
                "wire_limit": 10000.0,
                "embargoed": ["KP", "IR"],
                "limits": {"wire": 500, "ach": 100},
                "tiers": [{"name": "gold", "max": 9}, {"name": "tin", "max": 1}],
                "patterns": ["^a+$", "b$"],
                "mixed": [1, "a", {"b": 2.5}],
            }),
            computed: json!({
                "new_vendor": "context.vendor.age_days < 30",
                "per_approval": "100 / context.approvals",
                "party": "context.vendor",
                "how": "context.method",
                "masked": "context.iban.substring(4)",
            }),
            ..Self::new(json!({
                "amount": {"type": "double", "min": 0},
                "method": {"type": "string", "enum": ["wire", "ach", "card"]},
                "approvals": {"type": "int", "default": 0},
                "iban": {"type": "string", "optional": true, "sensitive": true},
                "note": {"type": "string", "optional": true},
                "tags": {"type": {"list": "string"}},
                "labels": {"type": {"map": "int"}},
                "lines": {"type": {"list": {"object": {
                    "sku": {"type": "string"},
                    "count": {"type": "int", "optional": true},
                }}}},
                "vendor": {"type": {"object": {"country": {"type": "string"}, "age_days": {"type": "int"}}}},
                "bank": {"optional": true, "type": {"object": {
                    "name": {"type": "string"},
                    "account": {"type": "string", "sensitive": true, "optional": true},
                }}},
            }))
        }
    }

    /// The action is `release`, and its default is GREEN.
    pub fn build(&self, rules: Vec<Rule>) -> Result<EmittedAction, Vec<Problem>> {
        let (scope, in_computed) = Scope::new(
            &from_value(self.context.clone()).unwrap(),
            &from_value(self.config.clone()).unwrap(),
            &from_value(self.computed.clone()).unwrap(),
        );
        let (name, description) = ("release".to_owned(), String::new());
        let action = Action {
            name,
            description,
            default: Status::Green,
            aggregation: self.aggregation,
            rules,
        };
        let mut problems: Vec<_> = in_computed.into_iter().map(|(_, problem)| problem).collect();
        match build_action(&scope, &"acme/payments".parse().unwrap(), &action) {
            Ok(emitted) if problems.is_empty() => return Ok(emitted),
            Ok(_) => {}
            Err(in_rules) => problems.extend(in_rules.into_iter().map(|(_, problem)| problem)),
        }
        Err(problems)
    }

    #[track_caller]
    pub fn load(&self, rules: Vec<Rule>) -> Module {
        SANDBOX.load(VerifiedBundle::built_here(self.build(rules).unwrap().bundle)).unwrap()
    }

    /// One module for many expressions. [`value_of`] picks among them.
    #[track_caller]
    pub fn load_expressions<'a>(&self, expressions: impl Iterator<Item = &'a str>) -> Module {
        let mut world = self.clone();
        world.context["case"] = json!({"type": "int"});
        let case = |(index, text)| giving(red(&format!("context.case == {index}")), text);
        world.load(expressions.enumerate().map(case).collect())
    }
}

pub fn payment() -> Json {
    json!({
        "amount": 25000.0, "method": "wire", "iban": "NO9386011117947", "tags": ["a", "a long tag, too"],
        "labels": {"x": 1, "y": 2}, "lines": [{"sku": "X-1", "count": 2}, {"sku": "A-1"}],
        "vendor": {"country": "NO", "age_days": 3},
    })
}

pub fn red(when: &str) -> Rule {
    Rule::new("rule", when, Status::Red)
}

/// The rule with one output, `it`.
pub fn giving(rule: Rule, output: &str) -> Rule {
    Rule { outputs: [("it".to_owned(), output.to_owned())].into(), ..rule }
}

/// The verdict, which `explain` must not change.
#[track_caller]
pub fn decide<'m>(module: &'m Module, context: &Json) -> Verdict<'m> {
    let text = context.to_string();
    let verdict = module.decide(Input::Json(&text), time(), false).unwrap();
    let mut explained = module.decide(Input::Json(&text), time(), true).unwrap();
    (explained.trace, explained.fuel) = (Vec::new(), verdict.fuel);
    assert_eq!(format!("{explained:?}"), format!("{verdict:?}"));
    verdict
}

/// The value of expression number `case`, or its diagnostic.
pub fn value_of(
    module: &Module,
    case: usize,
    context: &Json,
) -> Result<writ_bundle::Value, String> {
    let mut context = context.clone();
    context["case"] = case.into();
    let verdict = decide(module, &context);
    verdict.outputs.first().map(|output| output.value.clone()).ok_or(verdict.diagnostics.join("; "))
}
