//! HTTP gives what gRPC gives, in the shape that its OpenAPI document describes.

use serde_json::{Value, json};

use super::fixture::{assert_problem, http};
use crate::harness::{System, get, question, repository};

/// Checks that `value` has exactly the fields that the document gives it, each of its type.
fn assert_conforms(document: &Value, schema: &Value, value: &Value) {
    if let Some(pointer) = schema["$ref"].as_str() {
        return assert_conforms(document, document.pointer(&pointer[1..]).unwrap(), value);
    }
    assert!(schema["enum"].as_array().is_none_or(|listed| listed.contains(value)), "{value}");
    match (schema["type"].as_str(), value) {
        (Some("object"), Value::Object(fields)) => {
            let mut required = schema["required"].as_array().into_iter().flatten();
            assert!(required.all(|name| fields.contains_key(name.as_str().unwrap())), "{value}");
            for (name, field) in fields.iter().filter(|_| schema["properties"].is_object()) {
                assert_conforms(document, &schema["properties"][name], field);
            }
        }
        (Some("array"), Value::Array(items)) => {
            items.iter().for_each(|item| assert_conforms(document, &schema["items"], item));
        }
        (Some("string"), Value::String(_)) | (Some("boolean"), Value::Bool(_)) => {}
        (Some("integer"), number) if number.is_u64() => {}
        _ => panic!("{value} is not a {schema}"),
    }
}

fn without_id(mut decision: Value) -> Value {
    assert_ne!(decision["metadata"]["decision_id"].take(), "");
    decision
}

#[tokio::test]
async fn http_grpc_and_the_cli_give_one_decision_and_the_document_describes_it() {
    let system = System::start().await;
    let example = repository("examples/payments");
    let published = system
        .cli
        .json(&["publish", example.to_str().unwrap(), "--approve", "--activate", "--wait"])
        .await;
    let pod = system.pod().started().await;
    let document = get(pod.http, "/openapi.json").await.unwrap().json();
    let ask = async |path: &str, body: String, schema: &str| {
        let reply = http(&pod, &system.api_key, path, body).await.json();
        assert_conforms(&document, &document["components"]["schemas"][schema], &reply);
        reply
    };

    let context =
        json!({"amount": 25000, "method": "wire", "vendor": {"country": "NO", "age_days": 3}});
    let request = json!({"org": "acme", "domain": "payments", "action": "release", "context": context, "explain": true});
    let expected = json!({
        "status": "YELLOW",
        "work_frame": {
            "allowed_actions": ["request_approval"],
            "forbidden_actions": ["split_payment", "release"],
            "missing_attributes": [],
            "outputs": {"approvals_needed": 2},
        },
        "metadata": {
            "decision_id": null, "world_model_version": 1, "activation": 1,
            "content_hash": published["actions"]["release"], "rule_id": "second-approver",
            "reason": "A large payment to a new vendor needs two approvals.",
            "stale": false, "diagnostics": [],
        },
        "trace": [
            {"rule_id": "embargo", "matched": false, "outcome": "RED", "error": ""},
            {"rule_id": "second-approver", "matched": true, "outcome": "YELLOW", "error": ""},
        ],
    });
    assert_eq!(without_id(ask("/v1/decide", request.to_string(), "Decision").await), expected);
    let mut over_grpc = question("acme/payments", "release", context.clone());
    over_grpc.explain = true;
    assert_eq!(
        without_id(json!(system.client_of(&pod).decide(over_grpc).await.unwrap())),
        expected
    );
    let (cli, context) = (system.cli.with("endpoint", pod.grpc), context.to_string());
    let decide = ["decide", "acme/payments", "release", "--explain", "--context", &context];
    assert_eq!(without_id(cli.json(&decide).await), expected);
    assert!(cli.text(&decide).await.starts_with("YELLOW  second-approver: A large payment"));
    let refused = cli.json_with_exit(1, &["decide", "acme/payments", "steal"]).await;
    assert_eq!(
        (&refused["error"]["kind"], &refused["reason"]),
        (&json!("refused"), &json!("ACTION_NOT_FOUND"))
    );

    let batch = json!({"requests": [request, {"org": "acme"}, 7]}).to_string();
    let results = ask("/v1/decide/batch", batch, "BatchResponse").await["results"].take();
    assert_eq!(without_id(results[0]["decision"].clone()), expected);
    assert_eq!([1, 2].map(|item| &results[item]["refusal"]["reason"]), ["BAD_REQUEST"; 2]);

    let path = "/v1/worlds/acme/payments/actions?world_model_version=1";
    let actions = ask(path, String::new(), "Actions").await["actions"].take();
    assert_eq!([0, 1].map(|action| &actions[action]["name"]), ["refund", "release"]);
    assert_eq!(actions[1]["context_schema"]["properties"]["amount"]["type"], "number");
    let card = ask("/v1/worlds/acme/payments/card", String::new(), "Card").await;
    assert_eq!(card["domain"], "payments");
    ask("/v1/worlds/acme/absent/card", String::new(), "Problem").await;

    assert_problem(&get(pod.http, "/v1/decide").await.unwrap(), 405, "METHOD_NOT_ALLOWED");
    assert_problem(&get(pod.http, "/v2/decide").await.unwrap(), 404, "ROUTE_NOT_FOUND");
    assert_eq!(pod.metric("writ_decisions_total", &[("status", "YELLOW")]).await, Some(5.0));
}
