//! Nothing that looks like part of a world is left out in silence.

use std::path::Path;

use writ_compiler::{WorldSource, compile, is_misnamed_world_file};

use super::folder;

const WORLD: &[u8] = b"{org: acme, domain: shop, actions: {ship: {default: GREEN}}}";
const TEST: &[u8] = b"- {name: t, action: ship, expect: {status: RED}}";
const RULES: &[u8] = br#"{"rules": [{"id": "r", "when": true, "outcome": "RED"}]}"#;

/// The files that get a warning, by their paths from `root`.
fn named(root: &Path, world: &str) -> Vec<String> {
    let source = WorldSource::read(&root.join(world)).unwrap();
    let prefix = format!("{}/", root.display());
    let warnings = compile(&source, &[]).unwrap().warnings.clone();
    assert!(warnings.iter().all(|it| it.message.contains("left out") && it.help.is_some()));
    warnings.iter().map(|warning| warning.file.replace(&prefix, "")).collect()
}

#[test]
fn each_file_that_looks_like_a_part_is_named() {
    for (name, bytes) in [
        ("tests/more/a.yaml", TEST),
        ("tests/more/deep/er/a.yml", b""),
        ("tests/more/a.json", br#"[{"action": "ship", "expect": {}}]"#),
        ("actions/pay/refund.json", b"{}"),
        ("actions/pay.yaml.txt", b""),
        ("actions/pay.ymal", b""),
        ("actions/pay.jsonc", b""),
        ("actions/pay", RULES),
        ("tests/a.txt", TEST),
        ("test/a.yaml", TEST),
        ("Tests/a.yaml", TEST),
        ("action/pay.yaml", b"default: RED"),
        ("rules/more/pay.json", RULES),
        ("tests.yaml", TEST),
        ("world_test.yaml", b"\xff\xfea\0c\0t\0i\0o\0n\0:\0 \0e\0x\0p\0e\0c\0t\0:\0"),
        ("checks.yaml", b"{action: ship, context: {org: a, domain: b}, expect: {rule: r}}"),
        ("actions.yaml", RULES),
        ("tests", TEST),
        ("config.yaml", b"config: {a: 1}"),
        ("lists.json", br#"{"config": {"a": 1}}"#),
        ("computed.yml", b"# Note: shared\n---\ncomputed:\n  a: 1 + 1\n"),
        ("context.yaml", b"context:\n  tags: list<string>\n"),
    ] {
        let folder = folder(&[("world.yaml", WORLD), (name, bytes)]);
        assert_eq!(named(folder.path(), "world.yaml"), [name]);
    }
}

#[test]
fn what_is_no_part_of_it_is_not() {
    let candidate = b"action: ship\nrule: {id: r, when: true, outcome: RED}";
    let folder = folder(&[
        ("world.yaml", WORLD),
        ("world.yaml.bak", WORLD),
        ("draft.yaml", WORLD),
        ("candidate.yaml", candidate),
        ("request.json", br#"{"amount": 5}"#),
        ("call.json", br#"{"context": {"amount": 5}}"#),
        ("values.yaml", b"image: writ\nconfig: {a: 1}"),
        ("chart/values.yaml", b"config: {a: 1}"),
        ("README.md", TEST),
        ("actions/README.md", RULES),
        ("actions/.gitkeep", b""),
        ("actions/pay.yaml.orig", RULES),
        ("actions/pay.yaml~", RULES),
        ("tests/.old/a.yaml", TEST),
        ("tests/contexts/big.json", br#"{"amount": 5}"#),
        ("tests/run.sh", b"writ check ."),
        ("other/world.yaml", WORLD),
        ("other/tests/a.yaml", TEST),
    ]);
    std::os::unix::fs::symlink("..", folder.path().join("tests/up")).unwrap();
    assert_eq!(named(folder.path(), "world.yaml"), [""; 0]);
    assert_eq!(named(folder.path(), "draft.yaml"), [""; 0]);
}

#[test]
fn folders_that_cannot_join_the_world_are_named() {
    let lone = folder(&[("shop.yaml", WORLD), ("tests/a.yaml", TEST)]);
    assert_eq!(named(lone.path(), "shop.yaml"), ["tests"]);

    let linked = folder(&[("world.yaml", WORLD)]);
    std::os::unix::fs::symlink("gone", linked.path().join("actions")).unwrap();
    assert_eq!(named(linked.path(), "world.yaml"), ["actions"]);
}

#[test]
fn a_slip_in_the_name_of_a_world_file_is_known() {
    assert!(
        ["World.yaml", "world.YML", "world.yaml.txt", "world.ymal"].map(is_misnamed_world_file)
            == [true; 4]
    );
    assert!(
        !["world.yaml", "world.yaml.bak", "world.md", "a.yaml"]
            .into_iter()
            .any(is_misnamed_world_file)
    );
}
