//! A map whose keys the format fixes.

use super::shape;
use crate::check::closest;
use crate::diagnostic::{Report, Span, quoted};
use crate::yaml::{Entry, Node};

pub(crate) struct Keys<'n> {
    /// Such as "a rule".
    what: &'static str,
    span: Span,
    values: Vec<(&'static str, &'n Node)>,
}

impl<'n> Keys<'n> {
    /// Reports each unknown key. A misspelt key then stands for the right one, so that its value
    /// is checked and the right one is not reported as absent too.
    pub fn read(
        node: &'n Node,
        what: &'static str,
        known: &[&'static str],
        report: &mut Report<'_>,
    ) -> Option<Self> {
        let entries = shape::map(node, what, report)?;
        let mut values = Vec::with_capacity(entries.len());
        let mut unknown = Vec::new();
        for entry in entries {
            match known.iter().find(|&&key| key == &*entry.key) {
                Some(&key) => values.push((key, &entry.value)),
                None => unknown.push(entry),
            }
        }
        for entry in unknown {
            let unused = known.iter().filter(|&&key| values.iter().all(|(used, _)| *used != key));
            let meant = closest(&entry.key, unused.copied());
            let help = match meant {
                Some(key) => format!("did you mean `{key}`?"),
                None if is_cut_at_comma(entry, report) => COMMA_HELP.to_owned(),
                None => format!("its keys are {}", known.join(", ")),
            };
            let message = format!("unknown key {} in {what}", quoted(&entry.key));
            report.error(entry.key_span, message).help(help);
            values.extend(meant.map(|key| (key, &entry.value)));
        }
        let span = entries.first().map_or(node.span, |first| first.key_span);
        Some(Self { what, span, values })
    }

    /// A bare value that is short for a map of one key, as `int` is for `{type: int}`.
    pub fn short_for(key: &'static str, value: &'n Node) -> Self {
        Self { what: key, span: value.span, values: vec![(key, value)] }
    }

    /// The value, even if it is null.
    pub fn written(&self, key: &str) -> Option<&'n Node> {
        self.values.iter().find(|(name, _)| *name == key).map(|(_, value)| *value)
    }

    /// A key with no value is the same as no key.
    pub fn optional(&self, key: &str) -> Option<&'n Node> {
        self.written(key).filter(|value| !value.is_null())
    }

    pub fn required(&self, key: &str, report: &mut Report<'_>) -> Option<&'n Node> {
        self.written(key).or_else(|| {
            report.error(self.span, format!("{} needs `{key}`, which is missing", self.what));
            None
        })
    }

    /// The first key, which stands for the whole map in a diagnostic.
    pub fn span(&self) -> Span {
        self.span
    }
}

pub(super) const COMMA_HELP: &str =
    "inside { } a comma ends an unquoted value; put quotes around the value before this comma";

/// In `{when: max(a, b) > 1}` YAML sees a second key, `b) > 1`, that has no value.
pub(super) fn is_cut_at_comma(entry: &Entry, report: &Report<'_>) -> bool {
    let before = report.file_text(entry.key_span).get(..entry.key_span.start);
    entry.value.is_null()
        && before.is_some_and(|before| {
            // Each alias of the entry looks again, so none may look far.
            let near = before.floor_char_boundary(before.len().saturating_sub(1024));
            before[near..].trim_end().ends_with(',')
        })
}

pub(crate) fn did_you_mean<'a>(
    name: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Option<String> {
    closest(name, known).map(|guess| format!("did you mean {}?", quoted(guess)))
}
