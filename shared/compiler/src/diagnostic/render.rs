//! A diagnostic as a terminal shows it: the message, the source line, a mark under the fault.

use unicode_width::UnicodeWidthStr;

use super::{Diagnostic, Excerpt, Severity};

const RED: &str = "1;31";
const YELLOW: &str = "1;33";
const BLUE: &str = "1;34";

impl Diagnostic {
    /// Several lines, each ending in a line feed.
    pub fn render(&self, colour: bool) -> String {
        let paint = |style: &str, text: &str| {
            if colour { format!("\x1b[{style}m{text}\x1b[0m") } else { text.to_owned() }
        };
        let (label, style) = match self.severity {
            Severity::Error => ("error", RED),
            Severity::Warning => ("warning", YELLOW),
        };
        let number = self.line.to_string();
        let gutter = " ".repeat(number.len());
        let mut lines = vec![
            format!("{}: {}", paint(style, label), printable(&self.message)),
            format!("{gutter}{} {}", paint(BLUE, "-->"), self.place()),
        ];
        if let Some(Excerpt { before, marked, after }) = &self.excerpt {
            let [before, marked, after] =
                [before, marked, after].map(|part| printable(&part.replace('\t', "    ")));
            let bar = paint(BLUE, "|");
            let mark = paint(style, &"^".repeat(marked.width().max(1)));
            lines.push(format!("{} {bar} {before}{marked}{after}", paint(BLUE, &number)));
            lines.push(format!("{gutter} {bar} {}{mark}", " ".repeat(before.width())));
        }
        if let Some(help) = &self.help {
            lines.push(format!("{gutter} {} {}", paint(BLUE, "= help:"), printable(help)));
        }
        lines.join("\n") + "\n"
    }
}

/// Spells out the characters with which a world's text could steer a terminal or reorder a line.
pub(crate) fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        let reorders = matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if character.is_control() || reorders {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}
