//! Stored bundles outlive the compiler. `abi-1.bundle` was built by the first one, and is never
//! built again: every later sandbox must give these answers with it.

use serde_json::json;
use writ_bundle::{Bundle, Status, VerifiedBundle};

use crate::fixture::{SANDBOX, decide_both};

#[test]
fn a_bundle_of_abi_1_still_decides() {
    let bundle = Bundle::decode(include_bytes!("abi-1.bundle")).unwrap();
    let module = SANDBOX.load(VerifiedBundle::built_here(bundle)).unwrap();
    let decide = |country, approvals, lines| {
        let vendor = json!({"country": country, "age_days": 3});
        let context =
            json!({"amount": 25000, "approvals": approvals, "vendor": vendor, "lines": lines});
        decide_both(&module, &context)
    };

    assert_eq!(decide("NO", 2, json!([])).status, Status::Green);
    assert_eq!(decide("KP", 2, json!([])).rule_id(), "embargo");
    assert_eq!(decide("NO", 0, json!([])).outputs_json()["approvals_needed"], 2);
    let flagged = decide("NO", 2, json!([{"sku": "X-1", "count": 2}, {"sku": "A-1", "count": 2}]));
    assert_eq!(flagged.outputs_json()["skus"], json!(["x-1"]));
    assert_eq!(
        decide("NO", 2, json!([{"sku": "X-1"}])).diagnostics,
        ["rule restricted failed: an absent optional attribute is read without has() in `l.count`"]
    );
}
