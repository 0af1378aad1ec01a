//! The names that a world declares, as expressions spell them: `context.vendor.country`.

use std::collections::{BTreeMap, HashSet};

use super::shape;
use crate::diagnostic::{Report, Span, quoted};
use crate::yaml::{Entry, Node};

#[derive(Default)]
pub(crate) struct Names {
    pub declared_at: BTreeMap<String, Span>,
    /// Those whose declaration is at fault. Each use would be a second report of the same fault.
    faulty: HashSet<String>,
}

impl Names {
    /// Reads a section of named things, such as `config`, and notes where each is declared.
    pub(super) fn declare<T>(
        &mut self,
        section: Option<&Node>,
        root: &str,
        report: &mut Report<'_>,
        mut read: impl FnMut(&mut Self, &Entry, &str, &mut Report<'_>) -> Option<T>,
    ) -> BTreeMap<String, T> {
        let entries = section.map_or(Some(&[][..]), |node| shape::map(node, &quoted(root), report));
        if entries.is_none() {
            self.faulty.insert(root.to_owned());
        }
        let mut declared = BTreeMap::new();
        for entry in entries.unwrap_or_default() {
            let path = format!("{root}.{}", entry.key);
            let value = is_usable_name(entry, report).then(|| read(self, entry, &path, report));
            match value.flatten() {
                Some(value) => {
                    self.declared_at.insert(path, entry.key_span);
                    declared.insert(entry.key.to_string(), value);
                }
                None => drop(self.faulty.insert(path)),
            }
        }
        declared
    }

    /// Whether the dotted name that ends at `end` of an expression has a faulty declaration.
    pub fn is_faulty_at(&self, expression: &str, end: usize) -> bool {
        let before = expression.get(..end).unwrap_or(expression);
        let outside = before.trim_end_matches(|c: char| c.is_alphanumeric() || "._".contains(c));
        let path = &before[outside.len()..];
        let mut ends = path.match_indices('.').map(|(dot, _)| dot).chain([path.len()]);
        ends.any(|end| self.faulty.contains(&path[..end]))
    }
}

/// Answers name attributes by dotted paths, so a dot in a name would make two of them alike.
fn is_usable_name(entry: &Entry, report: &mut Report<'_>) -> bool {
    let usable = !entry.key.is_empty() && !entry.key.contains(|c: char| c == '.' || c.is_control());
    if !usable {
        report.error(entry.key_span, format!("{} cannot be a name", quoted(&entry.key))).help(
            "a name is not empty and has no dot; nest attributes with `type: object` and `fields`",
        );
    }
    usable
}
