//! Numbers, strings and bytes.

use writ_bundle::Value;

use super::lexer::Token;
use super::{Problem, Span};

pub fn number(text: &str, start: usize) -> Result<(Token<'static>, usize), Problem> {
    let digits_from =
        |at: usize, radix| at + text[at..].chars().take_while(|c| c.is_digit(radix)).count();
    // Where the digits end that follow one of `marks` at `at`, or `at` if there are none.
    let part = |at: usize, marks: &[&str], radix| {
        let mark = marks.iter().find(|mark| text[at..].starts_with(**mark));
        let from = mark.map(|mark| at + mark.len());
        from.map(|from| digits_from(from, radix)).filter(|end| Some(*end) > from).unwrap_or(at)
    };
    let hex_end = part(start, &["0x", "0X"], 16);
    if hex_end > start {
        return integer(text, start..hex_end, &text[start + 2..hex_end], 16);
    }
    let whole_end = digits_from(start, 10);
    let end = part(part(whole_end, &["."], 10), &["e+", "e-", "E+", "E-", "e", "E"], 10);
    if end == whole_end {
        return integer(text, start..end, &text[start..end], 10);
    }
    match text[start..end].parse::<f64>() {
        Ok(double) if double.is_finite() => Ok((Token::Literal(Value::Double(double)), end)),
        _ => Err(Problem::new(start..end, "this number is too large for a double")),
    }
}

fn integer(
    text: &str,
    span: Span,
    digits: &str,
    radix: u32,
) -> Result<(Token<'static>, usize), Problem> {
    let value = u64::from_str_radix(digits, radix).map_err(|_| too_large(span.clone()))?;
    Ok(if text[span.end..].starts_with(['u', 'U']) {
        (Token::Literal(Value::Uint(value)), span.end + 1)
    } else {
        (Token::Digits(value), span.end)
    })
}

pub fn too_large(span: Span) -> Problem {
    Problem::new(span, "this integer does not fit in 64 bits").help("add `.0` to make it a double")
}

/// What the letters before a quote ask for.
#[derive(Clone, Copy)]
pub struct Style {
    raw: bool,
    bytes: bool,
}

impl Style {
    pub fn of_prefix(prefix: &str) -> Option<Self> {
        let (raw, bytes) = match prefix.to_ascii_lowercase().as_str() {
            "" => (false, false),
            "r" => (true, false),
            "b" => (false, true),
            "br" | "rb" => (true, true),
            _ => return None,
        };
        Some(Self { raw, bytes })
    }
}

/// The literal whose opening quote is at `start`, and where it ends.
pub fn quoted(text: &str, start: usize, style: Style) -> Result<(Value, usize), Problem> {
    let triple = ["\"\"\"", "'''"].into_iter().find(|quote| text[start..].starts_with(quote));
    let quote = triple.unwrap_or(&text[start..=start]);
    let mut contents = Vec::new();
    let mut at = start + quote.len();
    while !text[at..].starts_with(quote) {
        match text[at..].chars().next().filter(|c| triple.is_some() || !matches!(c, '\n' | '\r')) {
            Some('\\') if !style.raw => at = escape(text, at, style, &mut contents)?,
            Some(c) => {
                push_char(&mut contents, c);
                at += c.len_utf8();
            }
            None => {
                return Err(Problem::new(start..at, "this string is not closed")
                    .help(format!("end it with {quote}")));
            }
        }
    }
    let value = match style.bytes {
        true => Value::Bytes(contents.into()),
        false => String::from_utf8_lossy(&contents).as_ref().into(),
    };
    Ok((value, at + quote.len()))
}

fn push_char(contents: &mut Vec<u8>, c: char) {
    contents.extend(c.encode_utf8(&mut [0; 4]).bytes());
}

/// Appends what the escape at `at` stands for, and gives its end.
fn escape(text: &str, at: usize, style: Style, contents: &mut Vec<u8>) -> Result<usize, Problem> {
    let letter = text[at + 1..].chars().next();
    let bad = || {
        let span = at..at + 1 + letter.map_or(0, char::len_utf8);
        Problem::new(span, "this is not a valid escape")
            .help(r#"write `\\` for a backslash, or use a raw string such as r"\d+""#)
    };
    let letter = letter.ok_or_else(bad)?;
    if let Some(index) = "abfnrtv\\?\"'`".find(letter) {
        contents.push(b"\x07\x08\x0c\n\r\t\x0b\\?\"'`"[index]);
        return Ok(at + 2);
    }
    let (digits, radix) = match letter {
        '0'..='3' => (at + 1..at + 4, 8),
        'x' | 'X' => (at + 2..at + 4, 16),
        'u' if !style.bytes => (at + 2..at + 6, 16),
        'U' if !style.bytes => (at + 2..at + 10, 16),
        _ => return Err(bad()),
    };
    let end = digits.end;
    let digits = text.get(digits).filter(|digits| !digits.starts_with('+'));
    let code = digits.and_then(|digits| u32::from_str_radix(digits, radix).ok()).ok_or_else(bad)?;
    if style.bytes {
        contents.push(code as u8);
    } else {
        push_char(contents, char::from_u32(code).ok_or_else(bad)?);
    }
    Ok(end)
}
