//! The names that a world declares, as expressions spell them: `context.vendor.country`.

use std::collections::{BTreeMap, HashSet};

use writ_bundle::MAX_CONTEXT_DEPTH;

use super::shape;
use crate::diagnostic::{Report, Span, quoted};
use crate::yaml::{Entry, Node};

/// Of all paths together. Each field's path repeats the names of the objects around it.
const MAX_PATH_BYTES: usize = 32 << 20;

#[derive(Default)]
pub(crate) struct Names {
    pub declared_at: BTreeMap<String, Span>,
    /// Those whose declaration is at fault. Each use would be a second report of the same fault.
    faulty: HashSet<String>,
    path_bytes: usize,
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
            if self.is_over() {
                break;
            }
            let path = format!("{root}.{}", entry.key);
            self.path_bytes += path.len();
            if self.is_over() {
                let limit = MAX_PATH_BYTES >> 20;
                let message = format!(
                    "the full names that this world declares are longer than {limit} MiB in all, the limit"
                );
                report.error(entry.key_span, message).help("shorten the names of its objects");
                break;
            }
            let value = is_usable_name(entry, report).then(|| read(self, entry, &path, report));
            match value.flatten() {
                // Answers and the log name an attribute by its path.
                Some(_) if self.declared_at.contains_key(&path) => {
                    let message = format!("two attributes have the path {}", quoted(&path));
                    report
                        .error(entry.key_span, message)
                        .help("a dot in a name does not nest; keep the one that callers send");
                    self.faulty.insert(path);
                }
                Some(value) => {
                    self.declared_at.insert(path, entry.key_span);
                    declared.insert(entry.key.to_string(), value);
                }
                None => drop(self.faulty.insert(path)),
            }
        }
        declared
    }

    /// The limit on names has been passed and reported, and some are missing.
    pub(super) fn is_over(&self) -> bool {
        self.path_bytes > MAX_PATH_BYTES
    }

    /// Whether the name that ends at `end` of an expression has a faulty declaration.
    pub fn is_faulty_at(&self, expression: &str, end: usize) -> bool {
        let (mut rest, mut steps) = (expression.get(..end).unwrap_or(expression), Vec::new());
        while let Some((before, name)) = last_step(rest) {
            steps.push(name);
            rest = before;
        }
        let outside = rest.trim_end_matches(is_in_identifier);
        let mut path = rest[outside.len()..].to_owned();
        self.faulty.contains(&path)
            || steps.iter().rev().take(MAX_CONTEXT_DEPTH).any(|step| {
                path = format!("{path}.{step}");
                self.faulty.contains(&path)
            })
    }
}

fn is_in_identifier(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The name in the `.name` or `["name"]` that `text` ends in, after what comes before that.
fn last_step(text: &str) -> Option<(&str, &str)> {
    let quoted = [("[\"", "\"]"), ("['", "']"), (".`", "`")];
    quoted.iter().find_map(|(open, close)| text.strip_suffix(close)?.rsplit_once(open)).or_else(
        || {
            let before = text.trim_end_matches(is_in_identifier);
            Some((before.strip_suffix('.')?, &text[before.len()..]))
        },
    )
}

fn is_usable_name(entry: &Entry, report: &mut Report<'_>) -> bool {
    let usable = !entry.key.is_empty() && !entry.key.contains(char::is_control);
    if !usable {
        report
            .error(entry.key_span, format!("{} cannot be a name", quoted(&entry.key)))
            .help("a name is not empty, and has no control character");
    }
    usable
}
