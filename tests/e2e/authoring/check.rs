//! `writ init` and `writ check`.

use std::fs;

use serde_json::json;

use crate::harness::Cli;

#[tokio::test]
async fn a_starter_world_checks_cleanly_and_is_never_overwritten() {
    let cli = Cli::new();
    let written = cli.json(&["init", "deep/my rules", "--org", "null"]).await;
    assert_eq!(
        written,
        json!({"org": "null", "domain": "my-rules", "file": "deep/my rules/world.yaml"})
    );

    let checked = cli.json(&["check", "deep/my rules"]).await;
    assert_eq!((&checked["org"], &checked["warnings"]), (&json!("null"), &json!([])));
    assert_eq!(checked["actions"]["refund"].as_str().unwrap().len(), 64);
    assert_eq!(checked["tests"][1]["actual"], "YELLOW by the rule `needs-approval`");

    // The same source gives the same hashes in another folder, named by its file.
    cli.text(&["init", "other/world.yaml", "--org", "null", "--domain", "my-rules"]).await;
    assert_eq!(cli.json(&["check", "other/world.yaml"]).await["actions"], checked["actions"]);

    cli.write("mine/world.json", "{}");
    assert_eq!(cli.json_with_exit(1, &["init", "mine"]).await["error"]["kind"], "exists");
    assert_eq!(fs::read_dir(cli.path("mine")).unwrap().count(), 1);
    cli.json_with_exit(2, &["init", "new", "--org", "a/b"]).await;
    assert!(!cli.path("new").exists());
}

#[tokio::test]
async fn a_faulty_world_gets_file_line_column_and_cause() {
    let cli = Cli::new();
    cli.write("w/world.yaml", "org: a\ndomain: b\ncontext: {amount: int}\n");
    cli.write(
        "w/actions/pay.yaml",
        "rules:\n- id: a\n  when: context.amont > 1\n  outcome: BLUE\n",
    );

    let failure = cli.json_with_exit(1, &["check", "w"]).await;
    assert_eq!(failure["error"]["kind"], "compile");
    let diagnostics = failure["diagnostics"].as_array().unwrap();
    let places: Vec<_> = diagnostics.iter().map(|it| json!([it["file"], it["line"]])).collect();
    assert_eq!(places, [json!(["w/actions/pay.yaml", 3]), json!(["w/actions/pay.yaml", 4])]);
    assert_eq!(diagnostics[1]["column"], 12);

    let run = cli.run(&["check", "w"]).await;
    assert_eq!((run.code, run.stdout.as_str()), (1, ""));
    for words in ["3 |   when: context.amont > 1", "amount", "Found 2 errors."] {
        assert!(run.stderr.contains(words), "{}", run.stderr);
    }
    let absent = cli.run(&["check", "nowhere"]).await;
    assert!(absent.code == 1 && absent.stderr.contains("no such file or folder"), "{absent:?}");
}

#[tokio::test]
async fn a_failed_test_fails_the_check_but_not_an_eval() {
    let cli = Cli::new();
    cli.text(&["init", "w"]).await;
    cli.write(
        "w/tests/a.yaml",
        "{name: t, action: refund, context: {amount: 500}, expect: {status: RED}}",
    );

    let failure = cli.json_with_exit(1, &["check", "w"]).await;
    assert_eq!(failure["error"]["kind"], "tests");
    assert_eq!(failure["diagnostics"][0]["file"], "w/tests/a.yaml");
    let test = &failure["tests"][2];
    assert_eq!((&test["passed"], &test["expected"]), (&json!(false), &json!("RED")));

    let decision = cli.json(&["eval", "w", "refund", "--context", r#"{"amount": 500}"#]).await;
    assert_eq!(decision["metadata"]["rule_id"], "needs-approval");
}

#[tokio::test]
async fn many_warnings_are_counted_in_text_and_listed_in_json() {
    let cli = Cli::new();
    let rule =
        |n| json!({"id": format!("r{n}"), "when": format!("context.n == {n}"), "outcome": "RED"});
    let rules: Vec<_> = (0..30).map(rule).collect();
    let world = json!({"org": "a", "domain": "b", "context": {"n": "int"}, "actions": {"c": {"rules": rules}}});
    cli.write("world.yaml", world.to_string());

    let text = cli.text(&["check", "."]).await;
    assert!(text.contains("and 10 more warnings") && text.ends_with("30 warnings.\n"), "{text}");
    assert_eq!(cli.json(&["check", "."]).await["warnings"].as_array().unwrap().len(), 30);
}
