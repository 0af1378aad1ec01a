//! A scalar: what it means where no type is declared, and where each of its characters stands.

use std::ops::Range;
use std::rc::Rc;

use crate::diagnostic::Span;

#[derive(Clone, Debug)]
pub(crate) struct Scalar {
    pub text: Rc<str>,
    pub style: Style,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Style {
    Plain,
    SingleQuoted,
    DoubleQuoted,
    /// A string with neither quotes nor escapes: a block, or tagged `!!str`.
    Text,
}

/// A scalar by the core schema of YAML 1.2, in which `NO`, `on` and dates are strings.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Untyped {
    Null,
    Bool(bool),
    Int(i128),
    Double(f64),
    /// Such as `007`: a string to its author, 7 to YAML 1.2 and octal to YAML 1.1.
    ZeroPadded,
    String,
}

impl Scalar {
    pub fn untyped(&self) -> Untyped {
        if self.style != Style::Plain {
            return Untyped::String;
        }
        match &*self.text {
            "" | "~" | "null" | "Null" | "NULL" => Untyped::Null,
            "true" | "True" | "TRUE" => Untyped::Bool(true),
            "false" | "False" | "FALSE" => Untyped::Bool(false),
            text => number(text).unwrap_or(Untyped::String),
        }
    }

    /// Where a range of this scalar's text stands in its file, given the span of the scalar.
    ///
    /// Folding and indentation change only white space. So the nth visible character of the text
    /// is the nth visible character of the source, once escapes count as one.
    pub fn locate(&self, range: Range<usize>, span: Span, file_text: &str) -> Span {
        let visible_before = |offset| {
            let text = &self.text[..self.text.floor_char_boundary(offset)];
            text.chars().filter(|character| !character.is_whitespace()).count()
        };
        let (first, past_last) = (visible_before(range.start), visible_before(range.end));
        let (mut offset, mut rest) = self.written(span, file_text);
        let (mut start, mut end, mut seen) = (None, offset, 0);
        while let Some((length, visible)) = self.next_written(rest) {
            if visible {
                if seen == first {
                    start = Some(offset);
                }
                if seen >= past_last {
                    break;
                }
                (seen, end) = (seen + 1, offset + length);
            }
            (rest, offset) = (rest.get(length..).unwrap_or_default(), offset + length);
        }
        let start = start.unwrap_or(end);
        Span { start, end: end.max(start), ..span }
    }

    /// Where in the text each line of the source starts, after the first. Blank lines do not count.
    pub fn line_starts(&self, span: Span, file_text: &str) -> Vec<usize> {
        let (_, mut rest) = self.written(span, file_text);
        let mut visible = self.text.char_indices().filter(|(_, it)| !it.is_whitespace());
        let (mut starts, mut is_new_line) = (Vec::new(), false);
        while let Some((length, is_visible)) = self.next_written(rest) {
            if is_visible {
                let next = visible.next().filter(|_| std::mem::take(&mut is_new_line));
                starts.extend(next.map(|(offset, _)| offset));
            }
            is_new_line |= rest.get(..length).is_some_and(|written| written.ends_with('\n'));
            rest = rest.get(length..).unwrap_or_default();
        }
        starts
    }

    /// The source between its quotes, after the offset of that.
    fn written<'f>(&self, span: Span, file_text: &'f str) -> (usize, &'f str) {
        let whole = file_text.get(span.start..span.end).unwrap_or_default();
        match self.style {
            Style::SingleQuoted | Style::DoubleQuoted => {
                (span.start + 1, whole.get(1..whole.len().saturating_sub(1)).unwrap_or_default())
            }
            Style::Plain | Style::Text => (span.start, whole),
        }
    }

    /// How many bytes of `source` spell its first character, and whether that one is visible.
    fn next_written(&self, source: &str) -> Option<(usize, bool)> {
        Some(match (self.style, source.chars().next()?) {
            (Style::SingleQuoted, '\'') => (2, true),
            (Style::DoubleQuoted, '\\') => escape(source),
            (_, character) => (character.len_utf8(), !character.is_whitespace()),
        })
    }
}

fn escape(source: &str) -> (usize, bool) {
    let length = match source.as_bytes().get(1) {
        Some(b'x') => 4,
        Some(b'u') => 6,
        Some(b'U') => 10,
        letter => return (2, !letter.is_some_and(|letter| b"\n\t tnvfrN_LP".contains(letter))),
    };
    let code = source.get(2..length).and_then(|digits| u32::from_str_radix(digits, 16).ok());
    match code.and_then(char::from_u32) {
        Some(character) => (length, !character.is_whitespace()),
        // The first half of a surrogate pair; the second follows.
        None => (2 * length, true),
    }
}

fn number(text: &str) -> Option<Untyped> {
    for (prefix, radix) in [("0x", 16), ("0o", 8)] {
        if let Some(digits) = text.strip_prefix(prefix).filter(|rest| !rest.contains(['+', '-'])) {
            return i128::from_str_radix(digits, radix).ok().map(Untyped::Int);
        }
    }
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    if [".inf", ".nan"].iter().any(|special| unsigned.eq_ignore_ascii_case(special)) {
        return Some(Untyped::Double(f64::INFINITY));
    }
    if !unsigned.starts_with(|first: char| first.is_ascii_digit() || first == '.') {
        return None;
    }
    let double = text.parse().ok()?;
    Some(match unsigned.as_bytes() {
        [b'0', b'0'..=b'9', ..] => Untyped::ZeroPadded,
        _ => text.parse().map_or(Untyped::Double(double), Untyped::Int),
    })
}
