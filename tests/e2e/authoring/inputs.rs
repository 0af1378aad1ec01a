//! Files and contexts as other programs write them, from the source to the log.

use std::fs;

use serde_json::json;
use writ_testkit::eventually;

use crate::harness::{Cli, Client, Dev, question, request};

const WORLD: &str = r#"
org: acme
domain: gate
context:
  http.method: string
  https://example.com/roles: list<string>
  user.email: {type: string, optional: true, sensitive: true}
  at: timestamp
actions:
  call:
    default: GREEN
    rules:
      - id: admins-only
        when: |-
          context["http.method"].matches(r"^[\p{L}-.]{1,64}$") // any method
          && !("admin" in context["https://example.com/roles"])
          && context.at.getHours("America/Vancouver") == 11
        outcome: RED
"#;
const CONTEXT: &str = r#"{"http.method":"POST","https://example.com/roles":[],"at":"2026-12-24T20:00:00+0200","title":"cut \ud83d","user.email":"ada@example.com"}"#;

#[tokio::test]
async fn a_context_with_dotted_names_and_a_cut_string_is_decided_logged_and_replayed() {
    let cli = Cli::new();
    cli.write("worlds/gate/world.yaml", WORLD);
    let dev = Dev::start(&cli, &["--world", "worlds", "--pods", "1"]).await;
    let (pod, key) = (dev.process("api-pod-0"), dev.setting("WRIT_API_KEY"));
    let address = |port: &str| pod[port].as_str().unwrap().parse().unwrap();

    let bearer = format!("Bearer {key}");
    let headers = [("authorization", bearer.as_str()), ("content-type", "application/json")];
    let body = format!(r#"{{"org":"acme","domain":"gate","action":"call","context":{CONTEXT}}}"#);
    let reply = request("POST", address("http"), "/v1/decide", &headers, body).await.unwrap();
    assert_eq!(reply.json()["status"], "RED", "{reply:?}");
    let id = reply.json()["metadata"]["decision_id"].as_str().unwrap().to_owned();

    let sent = json!({"http.method": "GET", "user.email": "ada@example.com", "at": "2026-12-24 18:00:00+00"});
    let client = Client::new(address("grpc"), &key);
    let decision = client.decide(question("acme/gate", "call", sent)).await.unwrap();
    assert_eq!(decision.work_frame.missing_attributes, ["https://example.com/roles"]);

    let export = async || cli.run(&["audit", "export"]).await.stdout;
    eventually("both are logged", async || export().await.lines().count() == 2).await;
    let logged = CONTEXT.replace(r#","user.email":"ada@example.com""#, "").replace('\\', r"\\");
    for line in export().await.lines() {
        serde_json::from_str::<serde_json::Value>(line).unwrap();
    }
    let shown = cli.text(&["audit", "show", &id]).await;
    assert!(shown.contains("gives the same result"), "{shown}");
    for text in [shown, cli.text(&["audit", "show", &id, "--json"]).await, export().await] {
        assert!(text.contains(&logged) && text.contains("user.email"), "{text}");
        assert!(!text.contains("ada@"), "{text}");
    }
    for command in [["decide", "acme/gate"], ["eval", "worlds/gate"]] {
        let run =
            cli.run(&[&command[..], &["call", "--json", "--context", CONTEXT]].concat()).await;
        assert_eq!(run.json()["status"], "RED", "{run:?}");
    }
}

#[tokio::test]
async fn check_and_the_uploader_name_the_files_that_they_leave_out() {
    let cli = Cli::new();
    cli.write("worlds/gate/world.yaml", WORLD);
    cli.write("worlds/gate/tests/more/a.yaml", "{name: t, action: call, expect: {status: RED}}");
    cli.write("worlds/other/World.yaml", WORLD);
    assert!(
        cli.text(&["check", "worlds/gate"]).await.contains("--> worlds/gate/tests/more/a.yaml")
    );

    cli.write("bare/world.yaml", "{org: a, domain: b}");
    cli.write("bare/actions/pay/refund.yaml", "default: RED");
    let failure = cli.json_with_exit(1, &["check", "bare"]).await;
    assert_eq!(failure["warnings"][0]["file"], "bare/actions/pay/refund.yaml");

    let _dev = Dev::start(&cli, &["--world", "worlds", "--pods", "1"]).await;
    eventually("the uploader names both", async || {
        let log = fs::read_to_string(cli.path(".writ/logs/world-agent-uploader.log")).unwrap();
        log.contains("tests/more/a.yaml") && log.contains("other/World.yaml")
    })
    .await;
}

#[tokio::test]
async fn a_lone_expression_is_warned_of_beside_its_value() {
    let run = Cli::new().run(&["eval", "--expr", r#""rm -rf".matches("\brm\b")"#]).await;
    assert_eq!((run.code, run.stdout.trim()), (0, "false"));
    assert!(run.stderr.contains(r#"write `r"\brm\b"`"#), "{run:?}");
}
