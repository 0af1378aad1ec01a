//! What `check` says of regular expressions. `tests/interop/test_re2.py` holds them against RE2.

use super::{assert_says, errors, warnings_about, with_rule};

const DECLARED: &str = r#"config: {quoted: ["\brm\b"], plain: ['\brm\b'], word: rm}
context: {c: string, names: list<string>}
computed: {edge: '"\b"', word: '"\b" + context.c'}"#;

fn about(when: &str, words: &str) -> Vec<String> {
    warnings_about(&with_rule(DECLARED, when), words)
}

#[test]
fn an_escape_that_cel_takes_from_a_pattern_is_answered_with_the_raw_string() {
    for (when, raw) in [
        (r#"context.c.matches("\brm\b")"#, r#"r"\brm\b""#),
        (r#"matches(context.c, ('\b\\d+"\u00e9'))"#, r#"r'\b\d+"\x{e9}'"#),
        (r#"context.c.matches("why\?")"#, r#"r"why\?""#),
        (r#"context.c.matches("a\x2eb")"#, r#"r"a\x{2e}b""#),
        (r#"context.c.matches("\b" + config.word)"#, r#"r"\b""#),
        (r#"context.c.matches("\b(%s)".format([context.c]))"#, r#"r"\b(%s)""#),
        (r#"["a", "\brm"].exists(p, context.c.matches(p))"#, r#"r"\brm""#),
        (r#"context.names.map(n, n + "\b").exists(p, context.c.matches(p))"#, r#"r"\b""#),
        ("context.c.matches(computed.edge + 'rm')", r#"r"\b""#),
        ("context.c.matches(computed.word)", r#"r"\b""#),
    ] {
        let warnings = about(when, "not a raw string");
        assert_eq!(warnings.len(), 1, "{when}: {warnings:?}");
        assert_says(&warnings[0], &format!("write `{raw}`"));
    }
}

#[test]
fn a_backspace_that_yaml_made_is_pointed_out_too() {
    let in_config = about("config.quoted.exists(p, context.c.matches(p))", "backspace");
    assert_says(in_config.concat(), "world.yaml:3:19: ");
    let class = with_rule(r#"config: {p: "\P{L}"}"#, "'a'.matches(config.p)");
    assert_says(warnings_about(&class, "paragraph separator").concat(), "3:13: ");
    assert_says(
        about("context.c.matches(r'\u{8}rm')", "backspace").concat(),
        "double quotes of YAML",
    );
}

#[test]
fn a_pattern_that_says_what_it_means_gets_no_warning() {
    for when in [
        r#"context.c.matches(r"\brm\b") || context.c.matches("\\brm\\?\t")"#,
        r#"context.c.matches("\x08")"#,
        r#"context.c == "\b" || context.c.matches(context.c == "\b" ? "a" : "b")"#,
        "config.plain.exists(p, context.c.matches(p))",
    ] {
        let all = about(when, "").concat();
        assert!(!all.contains("backspace") && !all.contains("raw"), "{when}: {all}");
    }
}

#[test]
fn a_pattern_that_only_rust_takes_still_runs_with_a_warning() {
    for pattern in [r"\p{Letter}", "(?x) a", "a{1001}", r"\u0041", "a++"] {
        let warnings = about(&format!("context.c.matches(r'{pattern}')"), "is not RE2");
        assert_eq!(warnings.len(), 1, "{pattern}");
    }
}

#[test]
fn a_bad_pattern_that_the_rule_puts_together_is_named() {
    assert_says(about("context.c.matches('(' + config.word)", "bad regular").concat(), "unclosed");
}

#[test]
fn a_pattern_has_limits() {
    let deep = format!("{}a{}", "(".repeat(20_000), ")".repeat(20_000));
    let chained = format!("a{}", "(?i)*".repeat(10_000));
    let large = "[ab]{1000}".repeat(200);
    for (pattern, cause) in
        [(deep, "limit of 250"), (chained, "limit of 250"), (large, "over 2 MiB")]
    {
        assert_says(
            errors(&with_rule(DECLARED, &format!("context.c.matches('{pattern}')"))),
            cause,
        );
    }
}
