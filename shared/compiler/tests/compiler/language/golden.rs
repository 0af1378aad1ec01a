//! The generator's output. When this snapshot changes, count `GENERATOR_REVISION` up.

use writ_bundle::{ContentHash, Rule, Status, Tier};

use super::fixture::World;

#[test]
fn the_wasm_of_an_action_is_pinned() {
    let output = |name: &str, text: &str| [(name.to_owned(), text.to_owned())].into();
    let needs_approval =
        "computed.new_vendor && context.amount > config.wire_limit && context.approvals < 2";
    let is_restricted = "context.lines.exists(l, l.sku.matches('^X-') && l.count > 1)";
    let rules = vec![
        Rule {
            tier: Tier::T1,
            ..Rule::new("embargo", "context.vendor.country in config.embargoed", Status::Red)
        },
        Rule {
            outputs: output("approvals_needed", "2 - context.approvals"),
            ..Rule::new("second-approver", needs_approval, Status::Yellow)
        },
        Rule {
            outputs: output(
                "skus",
                "context.lines.map(l, l.sku.startsWith('X'), l.sku.lowerAscii())",
            ),
            ..Rule::new("restricted", is_restricted, Status::Red)
        },
    ];
    let bundle = World::payments().build(rules).unwrap().bundle;
    let (generator, hash) = (bundle.attestation.generator, ContentHash::of(&bundle.encode()));
    let text = wasmprinter::print_bytes(&bundle.wasm).unwrap();
    insta::assert_snapshot!(format!(";; generator {generator}, bundle {hash}\n{text}"));
}
