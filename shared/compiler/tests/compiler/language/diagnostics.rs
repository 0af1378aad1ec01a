//! What an author is told, with the part of the expression that it points at.

use std::fmt::Write;

use serde_json::json;

use super::fixture::{World, giving, red};

const MISTAKES: &str = r#"
context.amout > 5
amount > 5
contxt.amount > 5
context.wire_limit > 5
context.vendor.contry == "NO"
context.vendor.rating > 1
config.limits.wyre > 1
computed.new_vender
request.tim > request.time
context.method == wire
context.amount
context.tags
"context.amount > 5"
context.amount * 2 > 5
context.amount + context.approvals > 5
context.approvals == "3"
context.method + 1 == "a"
context.note == null
context.tags == "a"
request.time > "2030-01-01T00:00:00Z"
request.time - 60 > request.time
math.floor(context.approvals) > 1.0
(true ? context.amount : 0) > 1
context.method == "wyre"
"cash" != computed.how
context.method in ["wire", "cheque"]
"a" in context.method
1 in context.tags
context.tags.contains("a")
context.tags.length > 0
context.lines.sku == "a"
context.lines.any(l, l.sku == "a")
context.lines.exist(l, l.sku == "a")
context.lines.exists(l.sku == "a")
context.lines.exists(l, l.skuu == "a")
context.method.startswith("w")
context.method.substring("a") == ""
startsWith(context.method, "w")
abs(context.amount) > 1.0
context.tags["a"] == ""
has(context.labels["a"])
context.method.matches("(a")
context.method.matches("(?=a)")
context.method.matches("\d")
request.time > timestamp("2030-02-30T00:00:00Z")
duration("3d") > duration("1h")
request.time.getHours("Europe/Olso") > 8
{"a": 1, "a": 2}.a == 1
context.amount = 5
context.amount > 5 and true
not context.approvals > 1
context.method == “wire”
context.method == "wire
(context.amount > 5
context.amount >
9223372036854775808 > 1
context.?note.orValue("") == ""
context.labels.all(k, v, v > 0)
context.amout > "a" && context.methd == 1 || size(1) > 0
"#;

#[test]
fn each_mistake_is_pointed_at_with_its_likely_fix() {
    let world = World::payments();
    let mut report = String::new();
    for text in MISTAKES.trim().lines() {
        writeln!(report, "{text}").unwrap();
        for problem in world.build(vec![red(text)]).map(drop).expect_err(text) {
            let columns = |part: &str| part.chars().count();
            let indent = " ".repeat(columns(&text[..problem.span.start]));
            let mark = "^".repeat(columns(&text[problem.span]).max(1));
            writeln!(report, "{indent}{mark}\n  {:?}: {}", problem.kind, problem.message).unwrap();
            problem.help.inspect(|help| writeln!(report, "  help: {help}").unwrap());
        }
        report.push('\n');
    }
    insta::assert_snapshot!(report);
}

fn messages(world: &World, when: &str) -> Vec<String> {
    let problems = world.build(vec![red(when)]).unwrap_err();
    problems.into_iter().map(|problem| problem.message).collect()
}

#[test]
fn a_cycle_in_computed_is_reported_once_with_its_members() {
    let computed = json!({
        "a": "computed.b && computed.ok", "b": "computed.c", "c": "!computed.a", "ok": "true",
        "outside": "computed.b", "own": "computed.own + 1",
    });
    assert_eq!(
        messages(&World { computed, ..World::payments() }, "computed.outside"),
        ["`computed` has a cycle: a → b → c → a", "`computed` has a cycle: own → own"]
    );
}

#[test]
fn a_fault_in_a_computed_is_not_reported_again_where_it_is_used() {
    let computed = json!({"a": "computed.z + 1", "z": "context.nothing"});
    assert_eq!(
        messages(&World { computed, ..World::payments() }, "computed.a > 1 && unknown"),
        ["`context` has no field `nothing`", "unknown name `unknown`"]
    );
}

#[test]
fn a_bad_regular_expression_in_config_is_found_where_it_is_used() {
    let config = json!({"checks": [{"pattern": "a"}, {"pattern": "b("}]});
    let when = "config.checks.exists(c, context.method.matches(c.pattern))";
    assert_eq!(
        messages(&World { config, ..World::payments() }, when),
        [r#"bad regular expression "b(": unclosed group"#]
    );
}

#[test]
fn a_bare_word_as_an_output_is_told_to_take_quotes() {
    let problems = World::payments().build(vec![giving(red("true"), "finance")]).unwrap_err();
    assert!(problems[0].help.as_ref().unwrap().ends_with(r#"'"finance"'"#));
}
