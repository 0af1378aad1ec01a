//! One character of a pattern, as itself or as an escape.

use super::grammar::Parsed;

/// Takes it from the start of `rest`. It may be a surrogate, which no text holds.
pub fn character(rest: &mut &str) -> Parsed<u32> {
    let mut chars = rest.chars();
    let (first, letter) = (chars.next(), chars.next());
    let after = chars.as_str();
    let (code, after) = match (first, letter) {
        (Some('\\'), Some('0'..='7')) => octal(&rest[1..])?,
        (Some('\\'), Some('x')) => {
            hexadecimal(after).ok_or(r"`\x` takes two hex digits, or up to 10FFFF in braces")?
        }
        (Some('\\'), Some(letter)) => (lettered(letter)?.into(), after),
        (Some('\\') | None, _) => return Err("it ends in a backslash".to_owned()),
        (Some(plain), _) => (plain.into(), &rest[plain.len_utf8()..]),
    };
    *rest = after;
    Ok(code)
}

fn lettered(letter: char) -> Parsed<char> {
    let hint = match letter {
        'a' => return Ok('\x07'),
        'f' => return Ok('\x0c'),
        'n' => return Ok('\n'),
        'r' => return Ok('\r'),
        't' => return Ok('\t'),
        'v' => return Ok('\x0b'),
        _ if letter.is_ascii() && !letter.is_ascii_alphanumeric() => return Ok(letter),
        'u' | 'U' => r"; write a code point as `\x{20AC}`",
        'Z' => r"; the end of the text is `\z`",
        'A' | 'B' | 'C' | 'D' | 'P' | 'Q' | 'S' | 'W' | 'b' | 'd' | 'p' | 's' | 'w' | 'z' => {
            " at this place in a class"
        }
        _ => "",
    };
    Err(format!("RE2 has no escape `\\{letter}`{hint}"))
}

fn octal(text: &str) -> Parsed<(u32, &str)> {
    let length = text.bytes().take(3).take_while(|digit| (b'0'..=b'7').contains(digit)).count();
    let (digits, rest) = text.split_at(length);
    let code = u32::from_str_radix(digits, 8).ok().filter(|code| length > 1 || *code == 0);
    Ok((code.ok_or("backreferences are not supported")?, rest))
}

fn hexadecimal(text: &str) -> Option<(u32, &str)> {
    let (digits, rest) = match text.strip_prefix('{') {
        Some(braced) => braced.split_once('}')?,
        None => text.split_at_checked(2)?,
    };
    let code = u32::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))?;
    (code <= char::MAX.into()).then_some((code, rest))
}
