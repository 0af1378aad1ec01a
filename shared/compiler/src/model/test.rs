//! A world's own tests: a context, and the answer that it must get.

use chrono::{DateTime, Utc};
use writ_bundle::time::parse_timestamp;
use writ_bundle::{Fields, Status};

use super::keys::Keys;
use super::shape;
use super::value::context_value;
use crate::diagnostic::{Report, Span, quoted};
use crate::yaml::{Entry, Kind, Node};

const TEST_KEYS: &[&str] = &["name", "action", "time", "context", "expect"];
const EXPECT_KEYS: &[&str] = &["status", "rule", "missing", "outputs"];

pub(crate) struct Test {
    pub name: String,
    pub action: String,
    pub action_span: Span,
    pub time: Option<DateTime<Utc>>,
    /// JSON, as a caller would send it.
    pub context: String,
    pub expect: Expectation,
}

/// What is `None` is not checked.
pub(crate) struct Expectation {
    pub span: Span,
    pub status: Option<Status>,
    /// Empty where no rule may decide.
    pub rule: Option<String>,
    pub missing: Option<Vec<String>>,
    /// Still as written, since the type of an output is known only once there is one.
    pub outputs: Option<Vec<Entry>>,
}

impl Test {
    pub(super) fn read_list(node: &Node, schema: &Fields, report: &mut Report<'_>) -> Vec<Self> {
        let items = shape::list(node, "`tests`", report).unwrap_or_default();
        items.iter().filter_map(|item| Self::read(item, schema, report)).collect()
    }

    /// A file under `tests/` is a list of tests, with or without `tests:` above it, or one test.
    pub(super) fn read_file(root: &Node, schema: &Fields, report: &mut Report<'_>) -> Vec<Self> {
        match (&root.kind, root.get("tests")) {
            (_, Some(list)) => {
                Keys::read(root, "a file of tests", &["tests"], report);
                Self::read_list(list, schema, report)
            }
            (Kind::Map(_), None) => Self::read(root, schema, report).into_iter().collect(),
            _ => Self::read_list(root, schema, report),
        }
    }

    fn read(node: &Node, schema: &Fields, report: &mut Report<'_>) -> Option<Self> {
        let keys = Keys::read(node, "a test", TEST_KEYS, report)?;
        let name =
            keys.required("name", report).and_then(|node| shape::text(node, "`name`", report));
        let action_node = keys.required("action", report);
        let action = action_node.and_then(|node| shape::text(node, "`action`", report));
        let time = keys.optional("time").and_then(|node| time(node, report));
        let entries =
            keys.optional("context").and_then(|node| shape::map(node, "`context`", report));
        let context = context_value(entries.unwrap_or_default(), schema, report);
        let expect =
            keys.required("expect", report).and_then(|node| Expectation::read(node, report));
        Some(Self {
            name: name?,
            action: action?,
            action_span: action_node?.span,
            time,
            context: context?.to_string(),
            expect: expect?,
        })
    }
}

impl Expectation {
    fn read(node: &Node, report: &mut Report<'_>) -> Option<Self> {
        let keys = Keys::read(node, "`expect`", EXPECT_KEYS, report)?;
        if EXPECT_KEYS.iter().all(|key| keys.written(key).is_none()) {
            report
                .error(node.span, "this test expects nothing, so it cannot fail")
                .help("say what the answer must be, as in {status: GREEN}");
        }
        // A key with no value still expects something: no rule, nothing missing, no outputs.
        let rule = keys.written("rule").and_then(|node| {
            if node.is_null() { Some(String::new()) } else { shape::text(node, "`rule`", report) }
        });
        Some(Self {
            span: keys.span(),
            status: keys.written("status").and_then(|node| shape::status(node, "`status`", report)),
            rule,
            missing: keys.written("missing").map(|node| shape::texts(node, "`missing`", report)),
            outputs: keys
                .written("outputs")
                .and_then(|node| shape::map(node, "`outputs`", report))
                .map(<[Entry]>::to_vec),
        })
    }
}

fn time(node: &Node, report: &mut Report<'_>) -> Option<DateTime<Utc>> {
    let text = shape::text(node, "`time`", report)?;
    let time = DateTime::parse_from_rfc3339(&text).ok().map(|time| time.to_utc());
    let time = time.or_else(|| parse_timestamp(&text));
    if time.is_none() {
        report
            .error(
                node.span,
                format!("`time` must be an RFC 3339 timestamp, not {}", quoted(&text)),
            )
            .help("give the date, the time and the offset, as in 2026-03-02T09:30:00Z");
    }
    time
}
