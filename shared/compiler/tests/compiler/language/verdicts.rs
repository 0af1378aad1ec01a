//! Which rule wins, what a failing rule counts as, the work frame and `explain`.

use rand::prelude::*;
use serde_json::json;
use writ_bundle::{Aggregation, Rule, Status, Tier};
use writ_sandbox::Input;

use super::fixture::{World, decide, giving, payment, red, time};

/// Each rule reads its own number: 1 is a match, and 0 a failure for a rule that divides by it.
#[test]
fn the_winner_is_the_one_that_the_aggregation_names() {
    const RULES: usize = 7;
    let mut random = StdRng::seed_from_u64(1);
    let schema = (0..RULES).map(|index| (format!("n{index}"), json!({"type": "int"}))).collect();
    let mut world = World::new(schema);
    for round in 0..16 {
        world.aggregation = [Aggregation::WinnerTakesAll, Aggregation::FirstMatch][round % 2];
        let rule = |index| {
            let divide = if random.random() { "1 / " } else { "" };
            let outcome = *Status::ALL.choose(&mut random).unwrap();
            let rule =
                Rule::new(format!("n{index}"), format!("{divide}context.n{index} == 1"), outcome);
            Rule { tier: *Tier::ALL.choose(&mut random).unwrap(), ..rule }
        };
        let rules: Vec<_> = (0..RULES).map(rule).collect();
        let module = world.load(rules.clone());
        for _ in 0..60 {
            let number = |rule: &Rule| (rule.id.clone(), json!(random.random_range(0..5)));
            let context = rules.iter().map(number).collect();
            let verdict = decide(&module, &context);
            assert_eq!((verdict.status, verdict.rule_id()), expected(&world, &rules, &context));
        }
    }
}

fn expected<'r>(
    world: &World,
    rules: &'r [Rule],
    context: &serde_json::Value,
) -> (Status, &'r str) {
    let outcome = |rule: &Rule| match context[&rule.id].as_i64() {
        Some(1) => Some(rule.outcome),
        Some(0) if rule.when.contains('/') => Some(Status::Yellow),
        _ => None,
    };
    let mut matches: Vec<_> =
        rules.iter().filter_map(|rule| Some((outcome(rule)?, rule))).collect();
    if world.aggregation == Aggregation::WinnerTakesAll {
        let strictest_first = [Status::Red, Status::Yellow, Status::GreenSkip, Status::Green];
        matches.sort_by_key(|(status, rule)| {
            (rule.tier, strictest_first.iter().position(|s| s == status))
        });
    }
    matches.first().map_or((Status::Green, ""), |(status, rule)| (*status, &rule.id))
}

fn framed(when: &str, outcome: Status) -> Rule {
    let (allow, forbid) = (vec!["ask".to_owned()], vec!["split".to_owned()]);
    giving(Rule { allow, forbid, reason: "Why.".to_owned(), outcome, ..red(when) }, "1 + 1")
}

#[test]
fn the_work_frame_is_the_winners_with_the_action_added() {
    for (outcome, allowed, forbidden) in [
        (Status::Green, &["ask", "release"][..], &["split"][..]),
        (Status::GreenSkip, &["ask"], &["split"]),
        (Status::Yellow, &["ask"], &["split", "release"]),
        (Status::Red, &["ask"], &["split", "release"]),
    ] {
        let module = World::payments().load(vec![framed("true", outcome)]);
        let verdict = decide(&module, &json!({}));
        assert_eq!(verdict.allowed_actions().collect::<Vec<_>>(), allowed);
        assert_eq!(verdict.forbidden_actions().collect::<Vec<_>>(), forbidden);
        assert_eq!((verdict.reason(), &verdict.outputs_json()["it"]), ("Why.", &json!(2)));
    }
}

#[test]
fn an_action_with_no_rules_gives_its_default() {
    let module = World::payments().load(Vec::new());
    let verdict = decide(&module, &json!({}));
    assert_eq!((verdict.status, verdict.rule_id(), verdict.reason()), (Status::Green, "", ""));
    assert!(verdict.allowed_actions().eq(["release"]));
}

#[test]
fn a_rule_whose_condition_or_output_fails_is_yellow_and_allows_nothing() {
    let in_condition = framed("1 / context.approvals > 0", Status::Green);
    let in_output = giving(framed("true", Status::Green), "1 / context.approvals");
    for rule in [in_condition, in_output] {
        let module = World::payments().load(vec![rule]);
        let verdict = decide(&module, &json!({}));
        assert_eq!(
            (verdict.status, verdict.failed_rules.as_slice()),
            (Status::Yellow, &["rule"][..])
        );
        assert_eq!(
            verdict.diagnostics,
            ["rule rule failed: division by zero in `1 / context.approvals`"]
        );
        assert_eq!((verdict.allowed_actions().count(), verdict.outputs.len()), (0, 0));
        assert!(verdict.forbidden_actions().eq(["split", "release"]));
    }
}

#[test]
fn explain_gives_every_rules_result_in_the_order_of_the_file() {
    let rules = vec![
        Rule::new("loses", "computed.new_vendor", Status::Green),
        Rule::new("misses", "context.amount < 1", Status::GreenSkip),
        Rule::new("wins", "context.amount > 1", Status::Red),
        Rule::new("fails", "computed.per_approval > 1", Status::Red),
    ];
    let module = World::payments().load(rules);
    let verdict = module.decide(Input::Json(&payment().to_string()), time(), true).unwrap();
    let trace = verdict.trace.iter();
    let trace: Vec<_> =
        trace.map(|it| (it.rule_id, it.matched, it.outcome, it.error.as_deref())).collect();
    let expected = [
        ("loses", true, Status::Green, None),
        ("misses", false, Status::GreenSkip, None),
        ("wins", true, Status::Red, None),
        ("fails", true, Status::Yellow, Some("division by zero in `100 / context.approvals`")),
    ];
    assert_eq!(trace, expected);
    assert_eq!((verdict.rule_id(), verdict.failed_rules), ("wins", vec!["fails"]));
}
