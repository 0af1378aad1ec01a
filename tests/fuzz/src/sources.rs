//! What authors write: expressions and world files.

use chrono::DateTime;
use writ_bundle::Bundle;
use writ_compiler::{Diagnostics, ExpressionError, WorldSource, compile_without_gates, evaluate};

pub const WORLD: &str = include_str!("world.yaml");

pub fn cel(bytes: &[u8]) {
    let Ok(text) = str::from_utf8(bytes) else { return };
    if let Err(ExpressionError::Compile(problems)) = evaluate(text, DateTime::UNIX_EPOCH) {
        assert!(!Diagnostics::of_expression("rule", text, problems).render(false).is_empty());
    }
}

pub fn cel_seeds() -> Vec<Vec<u8>> {
    let seeds = [
        r#"1 + 2 * -3 % 0x1F < 4 ? 5u : uint("6") / 7u"#,
        r#"{"a": [1.5e3, .5], 'b': []}["a"].exists_one(x, !(x >= 2.0) || x != x)"#,
        r#"r"\d+".size() == size(b"\xff\101") && """a\u00e9""".matches("(?i)^[[:alpha:]]\\pL{1,3}$")"#,
        r#"timestamp("2026-01-02T03:04:05Z") + duration("1h30m") > request.time // later"#,
        r#"request.time.getHours("Europe/Paris") in [1, 2].map(n, n > 1, n + 1).filter(n, true)"#,
        r#""%.2f %s".format([1.0, null]).replace("1", "é").split(" ").join("-").substring(1, 3)"#,
        r#"has({"k": dyn(1)}.k) && type(1) == int && [[1], [2]].all(l, l[0] > 0)"#,
    ];
    seeds.map(Vec::from).into()
}

/// A world is refused with a message, or its bundles can be read back.
pub fn world(bytes: &[u8]) {
    let Ok(text) = str::from_utf8(bytes) else { return };
    match compile_without_gates(&WorldSource::from_text(text)) {
        Ok(bundles) => {
            for bytes in bundles.iter().map(Bundle::encode) {
                assert_eq!(Bundle::decode(&bytes).unwrap().encode(), bytes);
            }
        }
        Err(faults) => assert!(!faults.render(false).is_empty()),
    }
}

pub fn world_seeds() -> Vec<Vec<u8>> {
    let payments = include_str!("../../../examples/payments/world.yaml");
    let deploys = include_str!("../../../examples/deploy-gate/world.yaml");
    [WORLD, payments, deploys].map(Vec::from).into()
}
