//! A bundle that uses every field of the format.

use serde_json::json;
use writ_bundle::{ApproverKey, Attestation, Bundle, Fields, Manifest, Sensitive, WorldId};

pub fn world() -> WorldId {
    "acme/payments".parse().unwrap()
}

pub fn key() -> ApproverKey {
    format!("writ-approver-secret-v1:{}", "07".repeat(32)).parse().unwrap()
}

pub fn context() -> Fields {
    serde_json::from_value(json!({
        "amount": {"type": "double", "min": 0, "max": 1e6, "description": "In euros."},
        "approvals": {"type": "int", "default": 0},
        "due": {"type": {"map": "timestamp"}, "optional": true},
        "iban": {"type": "string", "optional": true, "sensitive": true},
        "lines": {"type": {"list": {"object": {
            "card": {"type": "string", "sensitive": true},
            "delay": {"type": "duration"},
        }}}},
        "methods": {"type": {"list": "string"}, "enum": ["wire", "ach"]},
        "vendor": {"type": {"object": {"new": {"type": "bool", "default": false}}}},
    }))
    .unwrap()
}

pub fn bundle() -> Bundle {
    let manifest: Manifest = serde_json::from_value(json!({
        "abi": 1,
        "world": world(),
        "action": {
            "name": "release",
            "description": "Send the money.",
            "default": "GREEN",
            "aggregation": "winner_takes_all",
            "rules": [{
                "id": "large", "tier": "T1", "when": "computed.large", "outcome": "GREEN_SKIP",
                "reason": "It is large.", "allow": ["ask"], "forbid": ["split"],
                "outputs": {"account": "context.iban"},
            }],
        },
        "context": context(),
        "config": {"limit": 100.0},
        "computed": {"large": "context.amount > config.limit"},
        "sensitive": Sensitive::of(&context()),
        "sensitive_outputs": {"large": ["account"]},
        "patterns": ["^NO"],
        "sites": ["context.iban"],
    }))
    .unwrap();
    Bundle {
        attestation: Attestation::of(&manifest, 1),
        manifest,
        wasm: b"\0asm\x01\0\0\0".to_vec(),
    }
}
