//! A world that needs nothing new compiles as release 0.1 compiled it, and one that does is
//! stamped so that a pod of that release refuses it.

use writ_compiler::{WorldSource, compile};

use super::{compiled, repository, with_rule};

/// As `writ check --json` of release 0.1 gives them.
const HASHES: [(&str, &str, &str); 8] = [
    ("payments", "refund", "80ce866890026c361afa765e473062e4eb439cca1df2c8506995d97eb34199ee"),
    ("payments", "release", "29ae6e1167ce87f26ed95e64ce097557fde00d4b3a147935702c1282fea70780"),
    (
        "agent-tools",
        "http_request",
        "db85da885c28eac8a95c16b5ca5e6cfad9721194cc5ca8438d8bc86bacd1b31e",
    ),
    (
        "agent-tools",
        "read_file",
        "2dbe1b888eeee04933a53cc7833fe87ba58e6345783a4023e5870bb67226e888",
    ),
    (
        "agent-tools",
        "run_command",
        "2b705e4b66c761ef5ffbeee38073e7ed13f155145e2f8a1026ed8cd0a5d9ff6c",
    ),
    (
        "agent-tools",
        "send_email",
        "c2388cb3af152368b2a5784c826370c7fd6f299b6616db1caff2c66ac471f2b3",
    ),
    (
        "agent-tools",
        "write_file",
        "397b35684d0cc4495e7aa42b4688cf3032cd81a41e1122b5cc2e620ae5879bd1",
    ),
    ("deploy-gate", "deploy", "5cca9e69818d1957e182c546d552d0bf1f7d5fb68e51970c809f0818c87aabdb"),
];

#[test]
fn the_examples_keep_the_hashes_of_release_0_1() {
    for (example, action, hash) in HASHES {
        let source = WorldSource::read(&repository("examples").join(example)).unwrap();
        assert_eq!(compile(&source, &[]).unwrap().hashes()[action].to_string(), hash, "{action}");
    }
}

#[test]
fn a_bundle_has_the_lowest_abi_that_gives_it_its_meaning() {
    let declared = r"
config: {dash: '[--/]', times: ['2030-01-01T00:00:00+0200']}
context:
  s: string
  http.method: {type: string, sensitive: true}
  at: timestamp
  since: {type: list<timestamp>, default: ['2030-01-01 00:00:00+00']}
computed: {dashed: context.s.matches(config.dash)}";
    for (when, abi) in [
        (r"context.s.matches(r'(?i)^(?P<n>[\w.-]+|\pL{2,9})\b[^\s[:punct:]]*?\Qa.\E$')", 1),
        (r"context.s.matches(r'\p{Letter}') || context.s.matches(r'a\B')", 1),
        ("context.s.matches(context.s)", 1),
        ("context['http.method'] == 'GET'", 1),
        ("context.at > timestamp('2030-01-01T00:00:00+0200')", 1),
        ("context.at.getHours('America/Vancouver') > 1", 1),
        ("context.s.matches('^[--/]$')", 2),
        ("computed.dashed", 2),
        ("context.s.matches('^' + config.dash)", 2),
        (r"context.s.matches(r'[\p{L}-.]')", 2),
        (r"context.s.matches(r'^[\p{L}\p{N} ]{1,64}$')", 2),
        (r"context.s.matches(r'\pC')", 2),
        ("context.at in context.since", 2),
        ("config.times.exists(t, timestamp(t) < context.at)", 2),
    ] {
        let world = compiled(&with_rule(declared, when));
        assert_eq!(world.actions[0].bundle.manifest.abi, abi, "{when}");
    }
}
