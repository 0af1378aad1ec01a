//! One action, from the text of its rules to its bundle.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value as Json;
use writ_bundle::{
    Action, Attestation, Bundle, Fields, Kind, MAX_BUNDLE_BYTES, Manifest, Rule, WorldId, abi, time,
};

use super::GENERATOR_REVISION;
use super::module::Unit;
use super::rules::{self, CheckedRule, MAX_PART_BYTES, TooLong};
use crate::check::{
    Attributes, Caution, Checked, Expr, Goal, MAX_TERMS, Op, Scope, Type, Uses, too_many_steps,
    too_many_terms,
};
use crate::diagnostic::{MAX_ERRORS, quoted};
use crate::parse::Problem;
use crate::stack::on_deep_stack;

/// Which expression of an action. `rule` counts from 0, in the order of the file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Place {
    /// All of them together.
    Action,
    When {
        rule: usize,
    },
    Output {
        rule: usize,
        name: String,
    },
}

#[derive(Clone, Debug)]
pub struct EmittedAction {
    pub bundle: Bundle,
    /// For each rule, what its `when` comes to if that does not depend on the context.
    pub constant: Vec<Option<bool>>,
    pub reads_time: bool,
    /// How much of the Wasm is code, and not constants.
    pub(crate) code_bytes: usize,
    pub(crate) cautions: Vec<(Place, Caution)>,
}

/// The error is empty if the action's only fault is that it uses a `computed` that has one.
pub fn build_action(
    scope: &Scope,
    world: &WorldId,
    action: &Action,
) -> Result<EmittedAction, Vec<(Place, Problem)>> {
    build(scope, world, action, Goal::Output)
}

pub(super) fn build(
    scope: &Scope,
    world: &WorldId,
    action: &Action,
    output_goal: Goal,
) -> Result<EmittedAction, Vec<(Place, Problem)>> {
    on_deep_stack(|| {
        let mut findings = Findings::default();
        let check = |(index, rule)| findings.check_rule(scope, index, rule, output_goal);
        let rules: Vec<_> = action.rules.iter().enumerate().map_while(check).collect();
        if findings.has_faults {
            return Err(findings.problems);
        }
        let Findings { mut uses, sensitive_outputs, cautions, .. } = findings;
        scope.complete(&mut uses);
        let whole = |problem| vec![(Place::Action, problem)];
        if scope.is_exhausted() {
            return Err(whole(too_many_steps()));
        }

        let mut manifest = manifest(scope, world, action, &uses, sensitive_outputs);
        let mut unit = Unit::new(scope, &manifest, &uses);
        rules::emit(&mut unit, action, &rules).map_err(|part| vec![too_long(part, scope)])?;
        if unit.constants.is_full() {
            return Err(whole(too_many_constants()));
        }
        let code_bytes = unit.code_bytes();
        let (wasm, sites) = unit.finish();
        manifest.sites = sites;
        let attestation = Attestation::of(&manifest, GENERATOR_REVISION);
        Ok(EmittedAction {
            bundle: Bundle { manifest, wasm, attestation },
            constant: rules.iter().map(|rule| rule.when.always()).collect(),
            reads_time: uses.time,
            code_bytes,
            cautions,
        })
    })
}

fn too_long(part: TooLong, scope: &Scope) -> (Place, Problem) {
    let (place, what) = match part {
        TooLong::Rule(rule) => (Place::When { rule }, "this rule".to_owned()),
        TooLong::Computed(index) => {
            (Place::Action, quoted(&format!("computed.{}", scope.computed[index].name)))
        }
    };
    let limit = MAX_PART_BYTES >> 10;
    let message = format!("{what} compiles to more than {limit} KiB of code, which is the limit");
    (
        place,
        Problem::new(0..0, message).help("give parts of it names of their own under `computed`"),
    )
}

fn too_many_constants() -> Problem {
    let limit = MAX_BUNDLE_BYTES >> 20;
    let message =
        format!("this action's constants are larger than {limit} MiB, the limit for a bundle");
    Problem::new(0..0, message).help("split the action, or shorten the `config` lists that it uses")
}

#[derive(Default)]
struct Findings {
    terms: usize,
    uses: Uses,
    sensitive_outputs: BTreeMap<String, BTreeSet<String>>,
    problems: Vec<(Place, Problem)>,
    cautions: Vec<(Place, Caution)>,
    has_faults: bool,
}

impl Findings {
    /// `None` once a limit is passed, and checking ends.
    fn check_rule(
        &mut self,
        scope: &Scope,
        index: usize,
        rule: &Rule,
        goal: Goal,
    ) -> Option<CheckedRule> {
        let when = self.check(scope, &rule.when, Goal::Condition, &Place::When { rule: index })?;
        let mut outputs = Vec::new();
        for (name, text) in &rule.outputs {
            let place = Place::Output { rule: index, name: name.clone() };
            let output = self.check(scope, text, goal, &place)?;
            if output.uses.sensitive {
                self.sensitive_outputs.entry(rule.id.clone()).or_default().insert(name.clone());
            }
            outputs.push(output.expr);
        }
        let as_list = |outputs| Expr::new(Op::List(outputs), Type::list(Type::Dyn), 0..0);
        Some(CheckedRule {
            when: when.expr,
            outputs: (!outputs.is_empty()).then(|| as_list(outputs)),
        })
    }

    fn check(&mut self, scope: &Scope, text: &str, goal: Goal, place: &Place) -> Option<Checked> {
        let (checked, problems) = scope.check(text, goal);
        self.problems.extend(problems.into_iter().map(|problem| (place.clone(), problem)));
        self.cautions.extend(checked.cautions.iter().map(|it| (place.clone(), it.clone())));
        self.has_faults |= !checked.is_sound;
        self.uses.add(&checked.uses);
        self.terms += checked.expr.terms;
        if self.terms > MAX_TERMS {
            self.problems.push((Place::Action, too_many_terms("the rules of this action")));
            self.has_faults = true;
            return None;
        }
        // Twice as many as are shown, since some are only echoes of a faulty declaration.
        (!scope.is_exhausted() && self.problems.len() <= 2 * MAX_ERRORS).then_some(checked)
    }
}

/// It holds only what the action uses, so that a change elsewhere leaves its hash alone.
fn manifest(
    scope: &Scope,
    world: &WorldId,
    action: &Action,
    uses: &Uses,
    sensitive_outputs: BTreeMap<String, BTreeSet<String>>,
) -> Manifest {
    let config = uses.config.iter().filter_map(|name| scope.config.get_key_value(&**name));
    let computed = uses.computed.keys().map(|index| &scope.computed[*index]);
    let context = scope.attributes.schema(Attributes::ROOT, &uses.attributes);
    let for_defaults = if has_wider_default(&context) { abi::WIDER_INPUTS } else { abi::FIRST };
    Manifest {
        abi: uses.abi().max(for_defaults),
        world: world.clone(),
        action: action.clone(),
        context,
        config: config.map(|(name, value)| (name.clone(), value.clone())).collect(),
        computed: computed.map(|computed| (computed.name.clone(), computed.text.clone())).collect(),
        sensitive: scope.sensitive.clone(),
        sensitive_outputs,
        patterns: uses.patterns.iter().map(|pattern| pattern.to_string()).collect(),
        sites: Vec::new(),
    }
}

/// A pod reads a default as it does a caller's value, so it must know every spelling in one.
fn has_wider_default(fields: &Fields) -> bool {
    fields.values().any(|attribute| {
        attribute.default.as_ref().is_some_and(|default| is_wider(default, &attribute.kind))
            || attribute.kind.fields().is_some_and(has_wider_default)
    })
}

fn is_wider(value: &Json, kind: &Kind) -> bool {
    match (value, kind) {
        (Json::String(text), Kind::Timestamp) => time::is_beyond_rfc_3339(text),
        (Json::Array(items), Kind::List(kind)) => items.iter().any(|item| is_wider(item, kind)),
        (Json::Object(entries), Kind::Map(kind)) => entries.values().any(|it| is_wider(it, kind)),
        (Json::Object(entries), Kind::Object(fields)) => fields
            .iter()
            .any(|(name, field)| entries.get(name).is_some_and(|it| is_wider(it, &field.kind))),
        _ => false,
    }
}
