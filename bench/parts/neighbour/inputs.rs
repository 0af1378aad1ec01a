//! What the noisy org publishes and sends.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Map, Value, json};
use writ_proto::v1::decide_request::Input;
use writ_proto::v1::{DecideBatchRequest, DecideRequest};

use crate::noise::{Manner, Noise};
use crate::servers::writ::{DECIDE, DECIDE_BATCH};

pub const NOISY: &str = "noisy";

fn world(domain: &str, actions: Map<String, Value>) -> Value {
    let context = json!({
        "s": {"type": "string", "default": ""},
        "p": {"type": "string", "default": ""},
        "ids": {"type": "list<double>", "default": []},
    });
    json!({"org": NOISY, "domain": domain, "context": context, "actions": actions})
}

fn action(conditions: impl IntoIterator<Item = String>) -> Value {
    let rule =
        |(number, when)| json!({"id": format!("rule-{number}"), "when": when, "outcome": "RED"});
    json!({"rules": conditions.into_iter().enumerate().map(rule).collect::<Vec<_>>()})
}

/// The world that [`calls`] ask.
pub fn costly_world() -> Value {
    let nested = |inner| format!("context.ids.exists(a, context.ids.exists(b, {inner}))");
    let conditions = [
        ("pattern", "context.s.matches(context.p)".to_owned()),
        ("format", nested(r#""%.100f".format([b]) == """#)),
        ("search", r#"context.s.matches("a[ab]{80}c")"#.to_owned()),
        ("nested", nested("context.ids.exists(c, a + b < c)")),
    ];
    let actions = conditions.map(|(name, when)| (name.to_owned(), action([when])));
    let wide = action((0..500).map(|number| format!("context.s == '{number}'")));
    world("costly", actions.into_iter().chain([("wide".to_owned(), wide)]).collect())
}

fn question(domain: &str, action: &str, context: &Value) -> DecideRequest {
    DecideRequest {
        org: NOISY.to_owned(),
        domain: domain.to_owned(),
        action: action.to_owned(),
        input: Some(Input::ContextJson(context.to_string())),
        ..DecideRequest::default()
    }
}

pub fn calls() -> Vec<(&'static str, Noise)> {
    let single = |action, context| Noise::new(DECIDE, &question("costly", action, &context), 8);
    let batches = |request: DecideRequest, items, callers| {
        Noise::new(DECIDE_BATCH, &DecideBatchRequest { requests: vec![request; items] }, callers)
    };
    let mut random = StdRng::seed_from_u64(1);
    let text: String = (0..1_000_000).map(|_| if random.random() { 'a' } else { 'b' }).collect();
    let pattern = format!("(?i){}", r"\p{Any}".repeat(500));
    let nested = question("costly", "nested", &json!({"ids": vec![1; 100]}));
    let explained = DecideRequest { explain: true, ..question("costly", "wide", &json!({})) };
    vec![
        ("a pattern that is slow to compile", single("pattern", json!({"s": "a", "p": pattern}))),
        ("`format` in a nested macro", single("format", json!({"ids": vec![1e300; 1000]}))),
        ("`a[ab]{80}c` on 1 MB", single("search", json!({"s": text}))),
        ("400 batches of nested macros", batches(nested, 50, 400)),
        (
            "30 batches with `explain`, not read",
            Noise { manner: Manner::Deaf, ..batches(explained, 1000, 30) },
        ),
    ]
}

pub fn stalled_calls() -> Noise {
    let request = question("costly", "wide", &json!({}));
    Noise { manner: Manner::Stalling, ..Noise::new(DECIDE, &request, 2100) }
}

/// Each with the calls that follow if it is not refused.
pub fn large_worlds() -> Vec<(&'static str, Value, Noise)> {
    let one = |action| Map::from_iter([("a0".to_owned(), action)]);
    let pattern = |number| format!(r#"context.s.matches(r"^\pL{{2,30}} {number}$")"#);
    let patterns = world("patterns", one(action((0..650).map(pattern))));

    let mut doubling = world("doubling", one(action(["size(computed.c40) == 0".to_owned()])));
    let doubled =
        |n: u32| (format!("c{n}"), json!(format!("[computed.c{0}, computed.c{0}]", n - 1)));
    let computed = [("c0".to_owned(), json!("[1]"))].into_iter().chain((1..=40).map(doubled));
    doubling["computed"] = computed.collect::<Map<_, _>>().into();

    let listing = |n| (format!("a{n}"), action(["context.s in config.names".to_owned()]));
    let mut lists = world("lists", (0..200).map(listing).collect());
    lists["config"] = json!({"names": (0..50_000).map(|n| format!("n{n}")).collect::<Vec<_>>()});

    let asking = |domain, actions| {
        let asked = |n| question(domain, &format!("a{n}"), &json!({"s": "Zoë 649"}));
        Noise::new(
            DECIDE_BATCH,
            &DecideBatchRequest { requests: (0..actions).map(asked).collect() },
            8,
        )
    };
    vec![
        ("650 large patterns", patterns, asking("patterns", 1)),
        ("a value that doubles 40 times", doubling, asking("doubling", 1)),
        ("200 actions that share 50,000 strings", lists, asking("lists", 200)),
    ]
}
