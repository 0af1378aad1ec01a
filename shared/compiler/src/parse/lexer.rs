//! Splits an expression into tokens, and holds the limit on brackets.

use writ_bundle::Value;

use super::{MAX_BRACKET_DEPTH, MAX_EXPRESSION_BYTES, Problem, Span, literal};

const SYMBOLS: [&str; 24] = [
    "==", "!=", "<=", ">=", "&&", "||", "<", ">", "!", "+", "-", "*", "/", "%", "?", ":", ".", ",",
    "(", ")", "[", "]", "{", "}",
];

/// What other languages write, with CEL's way. The longer come first.
const FOREIGN_SYMBOLS: [(&str, &str); 6] =
    [("===", "=="), ("!==", "!="), ("<>", "!="), ("=>", ">="), ("=<", "<="), ("=~", ".matches()")];

#[derive(Clone, Debug, PartialEq)]
pub enum Token<'a> {
    Word(&'a str),
    /// A field's name in backticks.
    QuotedWord(&'a str),
    /// An `int` with no sign yet, since the least one has no positive twin.
    Digits(u64),
    Literal(Value),
    Symbol(&'static str),
    End,
}

pub fn tokens(text: &str) -> Result<Vec<(Token<'_>, Span)>, Problem> {
    let mut tokens = Vec::new();
    let mut depth = 0_usize;
    let mut at = skip_blank(text, 0);
    while at < text.len() {
        let (token, end) = token(text, at)?;
        match token {
            Token::Symbol("(" | "[" | "{") => depth += 1,
            Token::Symbol(")" | "]" | "}") => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MAX_BRACKET_DEPTH {
            let message =
                format!("brackets are nested deeper than the limit of {MAX_BRACKET_DEPTH}");
            return Err(Problem::new(at..end, message).help("give a part a name under `computed`"));
        }
        tokens.push((token, at..end));
        at = skip_blank(text, end);
    }
    let end = tokens.last().map_or(0, |(_, span)| span.end);
    tokens.push((Token::End, end..end));
    Ok(tokens)
}

/// The tokens before the first fault, and before the limit on an expression's length.
pub fn leading_tokens(text: &str) -> impl Iterator<Item = (Token<'_>, Span)> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let at = skip_blank(text, end);
        (at < text.len().min(MAX_EXPRESSION_BYTES)).then_some(())?;
        let next;
        (next, end) = token(text, at).ok()?;
        Some((next, at..end))
    })
}

/// Passes over white space and comments.
fn skip_blank(text: &str, at: usize) -> usize {
    let mut rest = text[at..].trim_ascii_start();
    while rest.starts_with("//") {
        rest = rest.split_once('\n').map_or("", |(_, next)| next).trim_ascii_start();
    }
    text.len() - rest.len()
}

/// The token that starts at `at`, and where it ends.
fn token(text: &str, at: usize) -> Result<(Token<'_>, usize), Problem> {
    let rest = &text[at..];
    let is_digit = |c: char| c.is_ascii_digit();
    if rest.strip_prefix('.').unwrap_or(rest).starts_with(is_digit) {
        return literal::number(text, at);
    }
    let after_word = rest.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
    let word = &rest[..rest.len() - after_word.len()];
    if after_word.starts_with(['"', '\''])
        && let Some(style) = literal::Style::of_prefix(word)
    {
        let (value, end) = literal::quoted(text, at + word.len(), style)?;
        return Ok((Token::Literal(value), end));
    }
    let token = match word {
        "" => return punctuation(text, at),
        "true" => Token::Literal(Value::Bool(true)),
        "false" => Token::Literal(Value::Bool(false)),
        "null" => Token::Literal(Value::Null),
        "in" => Token::Symbol("in"),
        _ => Token::Word(word),
    };
    Ok((token, at + word.len()))
}

fn punctuation(text: &str, at: usize) -> Result<(Token<'_>, usize), Problem> {
    let rest = &text[at..];
    if let Some((name, _)) = rest.strip_prefix('`').and_then(|quoted| quoted.split_once('`')) {
        return Ok((Token::QuotedWord(name), at + name.len() + 2));
    }
    if let Some((foreign, ours)) = FOREIGN_SYMBOLS.iter().find(|(s, _)| rest.starts_with(s)) {
        let message = format!("CEL has no operator `{foreign}`");
        return Err(Problem::new(at..at + foreign.len(), message).help(format!("write `{ours}`")));
    }
    match SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)) {
        Some(symbol) => Ok((Token::Symbol(symbol), at + symbol.len())),
        None => Err(stray(rest.chars().next().unwrap_or_default(), at)),
    }
}

fn stray(c: char, at: usize) -> Problem {
    let help = match c {
        '=' => Some("write `==` to compare"),
        '&' => Some("write `&&`"),
        '|' => Some("write `||`"),
        '#' => Some("a comment inside an expression starts with `//`"),
        '“' | '”' | '‘' | '’' => Some("use straight quotes: \" or '"),
        _ if c.is_whitespace() => Some("use an ordinary space"),
        _ if c.is_alphabetic() => Some("write a name that is not ASCII as context[\"größe\"]"),
        _ => None,
    };
    Problem::new(at..at + c.len_utf8(), format!("unexpected character {c:?}")).maybe_help(help)
}
