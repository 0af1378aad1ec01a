//! Turns bytes, as any editor saved them, into the one text that they mean.

use crate::diagnostic::{Diagnostics, Report, Span};

const SAVE_AS_UTF8: &str = "save the file as UTF-8";

/// Reads UTF-8, UTF-16 and UTF-32, with a byte-order mark or without. Every line of the result
/// ends in one line feed and has no trailing spaces.
pub fn decode_text(shown_as: &str, bytes: &[u8]) -> Result<String, Diagnostics> {
    // The patterns without a mark are those of the YAML specification: text starts with ASCII.
    let decoded = match bytes {
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, _, ..] => utf32(bytes, u32::from_be_bytes),
        [0xff, 0xfe, 0, 0, ..] | [_, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0xfe, 0xff, ..] | [0, _, ..] => utf16(bytes, u16::from_be_bytes),
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(bytes, u16::from_le_bytes),
        _ => utf8(bytes),
    };
    let Undecodable { readable, message, help } = match decoded {
        Ok(text) => match text.split_once('\0') {
            None => return Ok(normalise(&text)),
            Some((readable, _)) => Undecodable {
                readable: readable.to_owned(),
                message: "a NUL byte: the file is not text, or it mixes two encodings".to_owned(),
                help: SAVE_AS_UTF8,
            },
        },
        Err(undecodable) => undecodable,
    };
    let text = normalise(&format!("{readable}{}", char::REPLACEMENT_CHARACTER));
    let mut report = Report::default();
    let file = report.add_file(shown_as.to_owned(), &text);
    let start = text.rfind(char::REPLACEMENT_CHARACTER).unwrap_or(0);
    report.error(Span { start, ..file }, message).help(help);
    report.into_result(None)
}

struct Undecodable {
    /// The text up to the fault.
    readable: String,
    message: String,
    help: &'static str,
}

fn utf8(bytes: &[u8]) -> Result<String, Undecodable> {
    let Some(chunk) = bytes.utf8_chunks().next() else { return Ok(String::new()) };
    let readable = chunk.valid().to_owned();
    let Some(byte) = chunk.invalid().first() else { return Ok(readable) };
    Err(Undecodable {
        readable,
        message: format!(
            "byte 0x{byte:02X} is not valid UTF-8: the file's encoding looks like a legacy code \
             page, such as Windows-1252"
        ),
        help: "save the file as UTF-8, or convert it: iconv -f windows-1252 -t utf-8",
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Undecodable> {
    let (units, stray) = bytes.as_chunks();
    let characters = char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok);
    collect("UTF-16", characters, stray)
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, Undecodable> {
    let (units, stray) = bytes.as_chunks();
    collect("UTF-32", units.iter().copied().map(unit).map(char::from_u32), stray)
}

fn collect(
    encoding: &str,
    characters: impl Iterator<Item = Option<char>>,
    stray_bytes: &[u8],
) -> Result<String, Undecodable> {
    let mut readable = String::new();
    for character in characters.chain(stray_bytes.first().map(|_| None)) {
        let Some(character) = character else {
            let message =
                format!("the file starts as {encoding}, but this is not valid {encoding}");
            return Err(Undecodable { readable, message, help: SAVE_AS_UTF8 });
        };
        readable.push(character);
    }
    Ok(readable)
}

/// Removes what editors add unseen. Block scalars would otherwise carry it into a bundle's hash.
pub(crate) fn normalise(text: &str) -> String {
    const BYTE_ORDER_MARK: char = '\u{feff}';
    const DOS_END_OF_FILE: char = '\u{1a}';
    let text = text.trim_start_matches(BYTE_ORDER_MARK).trim_end_matches(DOS_END_OF_FILE);
    let mut clean = String::with_capacity(text.len() + 1);
    for line in text.lines().flat_map(|line| line.trim_end_matches('\r').split('\r')) {
        let trimmed = line.trim_end_matches([' ', '\t']);
        // In double quotes `\ ` is a space, where a bare `\` would join two lines.
        clean.push_str(if trimmed.ends_with('\\') { line } else { trimmed });
        clean.push('\n');
    }
    clean
}
