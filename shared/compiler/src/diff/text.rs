//! A diff for people. Nothing is left out or cut short, since it is read before signing.

use std::collections::HashSet;
use std::fmt::{self, Display, Formatter};

use serde_json::Value as Json;

use super::{Change, FieldDiff, WorldDiff};
use crate::diagnostic::printable;

/// Of a longer list, only the entries that came and went are shown.
const SHORT_LIST: usize = 8;

impl Display for WorldDiff {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if self.is_empty() {
            return writeln!(f, "No changes.");
        }
        for action in &self.actions {
            writeln!(f, "{} action {}", sign(action.change), printable(&action.action))?;
            write_fields(f, "  ", &action.fields)?;
            for rule in &action.rules {
                writeln!(f, "  {} rule {}", sign(rule.change), printable(&rule.id))?;
                write_fields(f, "    ", &rule.fields)?;
            }
        }
        Ok(())
    }
}

fn sign(change: Change) -> char {
    match change {
        Change::Added => '+',
        Change::Removed => '-',
        Change::Changed => '~',
    }
}

fn write_fields(f: &mut Formatter<'_>, indent: &str, fields: &[FieldDiff]) -> fmt::Result {
    for FieldDiff { field, before, after } in fields {
        let lines = changed_entries(before, after).unwrap_or_else(|| {
            [before, after].map(|value| (!value.is_null()).then(|| shown(field, value)))
        });
        for (sign, line) in ['-', '+'].into_iter().zip(lines) {
            if let Some(line) = line {
                writeln!(f, "{indent}{sign} {}: {}", printable(field), printable(&line))?;
            }
        }
    }
    Ok(())
}

/// A constant keeps its quotes, so that `"5"` and `5` differ. Expressions and words have none.
fn shown(field: &str, value: &Json) -> String {
    match value {
        Json::String(text) if !field.starts_with("config.") => text.clone(),
        _ => value.to_string(),
    }
}

/// What left a long list and what joined it, provided that the rest is in the same order.
fn changed_entries(before: &Json, after: &Json) -> Option<[Option<String>; 2]> {
    let lists = [before.as_array()?, after.as_array()?];
    let [left, joined] = [[0, 1], [1, 0]].map(|[this, other]| {
        let other: HashSet<_> = lists[other].iter().collect();
        lists[this].iter().partition::<Vec<_>, _>(|entry| other.contains(entry))
    });
    let kept = left.0.len();
    (kept > SHORT_LIST && left.0 == joined.0).then(|| {
        [left.1, joined.1].map(|entries| {
            let listed: Vec<_> = entries.iter().map(ToString::to_string).collect();
            (!listed.is_empty()).then(|| format!("{} (and {kept} unchanged)", listed.join(", ")))
        })
    })
}
