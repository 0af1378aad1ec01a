//! Collects faults by byte offset, and turns them into lines and columns at the end.

use super::{Diagnostic, Diagnostics, Excerpt, Severity};
use crate::check::Guesses;

/// How many of each severity are shown. An action of 10,000 rules may have a warning for each.
pub(crate) const MAX_ERRORS: usize = 1000;
const MAX_WARNINGS: usize = 20_000;
const MAX_MESSAGE_BYTES: usize = 16 << 10;

/// How many characters of a long line are shown before a fault, of it, and after it.
const EXCERPT_CHARS: usize = 100;
/// How many characters of a name or a value a message repeats.
const QUOTED_CHARS: usize = 80;

/// A range of bytes in one of a report's files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Span {
    pub file: usize,
    pub start: usize,
    pub end: usize,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Finding {
    span: Span,
    message: String,
    help: Option<String>,
}

impl Finding {
    pub fn help(&mut self, help: impl Into<String>) {
        self.maybe_help(Some(help.into()));
    }

    pub fn maybe_help(&mut self, help: Option<String>) {
        self.help = help;
        self.help.iter_mut().for_each(clip_message);
    }
}

/// Every stage adds what it finds here and carries on, so that one run reports all.
#[derive(Default)]
pub(crate) struct Report<'a> {
    files: Vec<(String, &'a str)>,
    /// By severity.
    findings: [Vec<Finding>; 2],
    errors: usize,
    /// More different errors have been found than are shown.
    has_enough_errors: bool,
    pub guesses: Guesses,
}

impl Severity {
    fn most_shown(self) -> usize {
        if self == Self::Error { MAX_ERRORS } else { MAX_WARNINGS }
    }
}

/// Keeps the first that are shown, and one more to tell that there were more.
fn keep_first(findings: &mut Vec<Finding>, severity: Severity) {
    findings.sort();
    // What an alias repeats, or several actions share, is found more than once.
    findings.dedup();
    findings.truncate(severity.most_shown() + 1);
}

impl<'a> Report<'a> {
    /// Returns the span of the whole text.
    pub fn add_file(&mut self, shown_as: String, text: &'a str) -> Span {
        self.files.push((shown_as, text));
        Span { file: self.files.len() - 1, start: 0, end: text.len() }
    }

    /// The whole text of the file that holds `span`.
    pub fn file_text(&self, span: Span) -> &'a str {
        self.files[span.file].1
    }

    pub fn error(&mut self, span: Span, message: impl Into<String>) -> &mut Finding {
        self.errors += 1;
        self.push(span, Severity::Error, message.into())
    }

    pub fn warning(&mut self, span: Span, message: impl Into<String>) -> &mut Finding {
        self.push(span, Severity::Warning, message.into())
    }

    fn push(&mut self, span: Span, severity: Severity, mut message: String) -> &mut Finding {
        let findings = &mut self.findings[severity as usize];
        if findings.len() >= 2 * severity.most_shown() {
            keep_first(findings, severity);
            self.has_enough_errors |= severity == Severity::Error && findings.len() > MAX_ERRORS;
        }
        clip_message(&mut message);
        let index = findings.len();
        findings.push(Finding { span, message, help: None });
        &mut findings[index]
    }

    pub fn has_enough_errors(&self) -> bool {
        self.has_enough_errors
    }

    pub fn error_count(&self) -> usize {
        self.errors
    }

    /// The value if there is one and nothing went wrong on the way to it, or else the errors.
    pub fn into_result<T>(mut self, value: Option<T>) -> Result<T, Diagnostics> {
        value.filter(|_| self.errors == 0).ok_or_else(|| self.take(Severity::Error))
    }

    /// Removes the findings of one severity and places them. It passes over each file once,
    /// however many there are, since a generated world may be one line of megabytes.
    pub fn take(&mut self, severity: Severity) -> Diagnostics {
        let mut findings = std::mem::take(&mut self.findings[severity as usize]);
        keep_first(&mut findings, severity);
        let limit = severity.most_shown();
        if let Some(next) = findings.get_mut(limit) {
            let what = if severity == Severity::Error { "errors" } else { "warnings" };
            next.message = format!("there are more {what}; only {limit} are shown");
            next.help = None;
        }
        let mut diagnostics = Vec::with_capacity(findings.len());
        for in_file in findings.chunk_by(|a, b| a.span.file == b.span.file) {
            let (file, text) = &self.files[in_file[0].span.file];
            let (mut offset, mut line, mut column) = (0, 1, 1);
            for Finding { span, message, help, .. } in in_file {
                let start = text.floor_char_boundary(span.start);
                for character in text[offset..start].chars() {
                    (line, column) =
                        if character == '\n' { (line + 1, 1) } else { (line, column + 1) };
                }
                offset = start;
                diagnostics.push(Diagnostic {
                    file: file.clone(),
                    line,
                    column,
                    message: message.clone(),
                    severity,
                    help: help.clone(),
                    excerpt: Some(excerpt(text, start, text.floor_char_boundary(span.end))),
                });
            }
        }
        Diagnostics(diagnostics)
    }
}

fn excerpt(text: &str, start: usize, end: usize) -> Excerpt {
    let before = rest_of_line(text[..start].chars().rev()).chars().rev().collect();
    let marked = rest_of_line(text[start..end.max(start)].chars());
    let after = match text[start..].strip_prefix(&marked) {
        Some(rest) => rest_of_line(rest.chars()),
        None => String::new(),
    };
    Excerpt { before, marked, after }
}

fn rest_of_line(characters: impl Iterator<Item = char>) -> String {
    clipped(characters.take_while(|&character| character != '\n'), EXCERPT_CHARS)
}

fn clipped(mut characters: impl Iterator<Item = char>, limit: usize) -> String {
    let mut text: String = characters.by_ref().take(limit).collect();
    if text.chars().count() == limit && characters.next().is_some() {
        text.push('…');
    }
    text
}

/// An author's text in backticks, for a message.
pub(crate) fn quoted(text: &str) -> String {
    format!("`{}`", shortened(text))
}

pub(crate) fn shortened(text: &str) -> String {
    clipped(text.chars(), QUOTED_CHARS)
}

/// A message may repeat a name or a value of any length, and there may be thousands of messages.
pub(crate) fn clip_message(message: &mut String) {
    if message.len() > MAX_MESSAGE_BYTES {
        *message = format!("{}…", &message[..message.floor_char_boundary(MAX_MESSAGE_BYTES)]);
    }
}
