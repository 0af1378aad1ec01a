//! The table of refusals is public, so the code, the manual and the OpenAPI document must agree.

use serde_json::{Value, json};
use writ_api::Reason;

#[test]
fn the_manual_gives_each_reason_its_grpc_code_and_its_http_status() {
    let manual = include_str!("../../../../docs/api.md");
    for reason in Reason::ALL {
        let start = format!("| `{}` |", reason.name());
        let row = manual.lines().find(|line| line.starts_with(&start)).expect(&start);
        let cells: Vec<String> = row.split('|').map(|cell| cell.trim().replace('_', "")).collect();
        assert_eq!(cells[2], format!("{:?}", reason.grpc_code()).to_uppercase(), "{row}");
        assert_eq!(cells[3], reason.http_status().as_str(), "{row}");
    }
}

#[test]
fn the_openapi_document_lists_each_reason() {
    let document: Value =
        serde_json::from_str(include_str!("../../src/rest/openapi.json")).unwrap();
    let names: Vec<_> = Reason::ALL.iter().map(|reason| reason.name()).collect();
    assert_eq!(document["components"]["schemas"]["Reason"]["enum"], json!(names));
}
