//! What is wrong with a world's source, and where.

mod render;
mod report;

use std::fmt;

use serde::Serialize;

pub(crate) use render::printable;
pub(crate) use report::{MAX_ERRORS, Report, Span, clip_message, quoted, shortened};

use crate::parse::Problem;

/// An error stops a world from being published. A warning does not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
}

/// One fault, at one place.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Diagnostic {
    pub file: String,
    /// Counts from 1. It is 0 for a fault of the whole file, such as its absence.
    pub line: usize,
    /// Counts characters from 1.
    pub column: usize,
    pub message: String,
    pub severity: Severity,
    /// The likely fix.
    pub help: Option<String>,
    #[serde(skip)]
    excerpt: Option<Excerpt>,
}

/// The source line of a diagnostic, split around the text at fault.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Excerpt {
    before: String,
    marked: String,
    after: String,
}

/// Everything that one run found, in the order of the files.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(transparent)]
pub struct Diagnostics(Vec<Diagnostic>);

impl Diagnostics {
    /// An error that concerns a file as a whole.
    pub(crate) fn of_file(file: impl fmt::Display, message: String, help: Option<&str>) -> Self {
        Self(vec![Diagnostic {
            file: file.to_string(),
            line: 0,
            column: 0,
            message,
            severity: Severity::Error,
            help: help.map(str::to_owned),
            excerpt: None,
        }])
    }

    /// A warning that concerns a file as a whole.
    pub(crate) fn warning_of_file(file: impl fmt::Display, message: &str, help: &str) -> Self {
        Self::of_file(file, message.to_owned(), Some(help)).into_warnings()
    }

    /// The same findings, as ones that stop nothing.
    pub fn into_warnings(mut self) -> Self {
        self.0.iter_mut().for_each(|diagnostic| diagnostic.severity = Severity::Warning);
        self
    }

    /// The faults of an expression that stands alone. `shown_as` takes the place of a file's name.
    pub fn of_expression(shown_as: &str, text: &str, problems: Vec<Problem>) -> Self {
        let mut report = Report::default();
        let whole = report.add_file(shown_as.to_owned(), text);
        for Problem { span, message, help, .. } in problems {
            report
                .error(Span { start: span.start, end: span.end, ..whole }, message)
                .maybe_help(help);
        }
        report.take(Severity::Error)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Diagnostic> {
        self.0.iter()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Each diagnostic with its source line, for a terminal.
    pub fn render(&self, colour: bool) -> String {
        self.iter().map(|diagnostic| diagnostic.render(colour)).collect::<Vec<_>>().join("\n")
    }
}

impl FromIterator<Diagnostics> for Diagnostics {
    fn from_iter<I: IntoIterator<Item = Diagnostics>>(parts: I) -> Self {
        Self(parts.into_iter().flat_map(|part| part.0).collect())
    }
}

impl Diagnostic {
    fn place(&self) -> String {
        let file = printable(&self.file);
        match self.line {
            0 => file,
            line => format!("{file}:{line}:{}", self.column),
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.place(), printable(&self.message))?;
        self.help.iter().try_for_each(|help| write!(f, "; {}", printable(help)))
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n"))
    }
}

impl std::error::Error for Diagnostics {}
