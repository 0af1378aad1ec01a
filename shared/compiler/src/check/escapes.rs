//! Escapes that CEL or YAML reads before a pattern does, as in `matches("\brm\b")`.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use writ_bundle::Value;
use writ_bundle::abi::Function;

use super::checker::Checker;
use super::known::Known;
use super::{Expr, Op, Type};
use crate::parse::{Span, string_literals};

/// How many constants one pattern is traced to.
const MAX_GATHERED: usize = 2_000_000;
const SPECIAL_IN_PATTERNS: &str = r"\.+*?()|[]{}^$";
const TAKEN_BY_YAML: &str = "the double quotes of YAML and JSON take escapes first; write the \
     backslash twice there, or use single quotes in YAML";

/// String literals that a pattern may misread, by their values. It is `None` for one that spells
/// out what YAML might have made, and so means it.
pub type Escapes = BTreeMap<Arc<str>, Option<Misread>>;

#[derive(Clone, Debug)]
pub struct Misread {
    pub span: Span,
    claim: String,
    /// The literal as a raw string, in which the pattern gets each escape.
    raw: String,
}

pub fn escapes_in(text: &str) -> Escapes {
    let mut escapes = Escapes::new();
    for (value, span) in if text.contains('\\') { string_literals(text) } else { Vec::new() } {
        let written = &text[span.clone()];
        if let Some(misread) = misread(written, span) {
            escapes.insert(value, Some(misread));
        } else if made_by_yaml(&value).is_some() && made_by_yaml(written).is_none() {
            escapes.entry(value).or_insert(None);
        }
    }
    escapes
}

/// What is left in the text of an escape that YAML or JSON has taken from a pattern.
fn made_by_yaml(text: &str) -> Option<&'static str> {
    let names_a_class =
        |after: &str| after.starts_with(|c: char| c == '{' || c.is_ascii_uppercase());
    if text.contains('\x08') {
        Some(r"holds a backspace, not the word boundary `\b`")
    } else {
        let has_class = text.split('\u{2029}').skip(1).any(names_a_class);
        has_class.then_some(r"holds a paragraph separator, not the class `\P`")
    }
}

/// `written` is a valid literal. A raw one starts with its letter, and so has no escapes.
fn misread(written: &str, span: Span) -> Option<Misread> {
    let quotes = ["\"\"\"", "'''", "\"", "'"];
    let mut rest = quotes.iter().find_map(|it| written.strip_prefix(it)?.strip_suffix(it))?;
    let (mut pattern, mut claim) = (String::new(), None);
    while let Some((plain, escaped)) = rest.split_once('\\') {
        let (length, radix) = match escaped.chars().next()? {
            'x' | 'X' | '0'..='3' => (3, if escaped.starts_with(['x', 'X']) { 16 } else { 8 }),
            'u' => (5, 16),
            'U' => (9, 16),
            _ => (1, 16),
        };
        let escape;
        (escape, rest) = escaped.split_at_checked(length)?;
        let code = u32::from_str_radix(&escape[usize::from(radix == 16)..], radix).ok();
        pattern += plain;
        pattern += &match (escape, code) {
            ("\\" | "\"" | "'" | "`", _) => escape.to_owned(),
            (_, Some(code)) => format!("\\x{{{code:x}}}"),
            _ => format!("\\{escape}"),
        };
        let special = code.and_then(char::from_u32).filter(|c| SPECIAL_IN_PATTERNS.contains(*c));
        claim = claim.or(match (escape, special.or((escape == "?").then_some('?'))) {
            ("b", _) => Some(r"`\b` is a backspace, not a word boundary".to_owned()),
            (_, Some(c)) => {
                Some(format!("`\\{escape}` is a bare `{c}`, which has a meaning there"))
            }
            _ => None,
        });
    }
    pattern += rest;
    let pattern = pattern.replace('\n', r"\n");
    let (quote, pattern) = match (pattern.contains('"'), pattern.contains('\'')) {
        (true, false) => ('\'', pattern),
        _ => ('"', pattern.replace('"', r"\x22")),
    };
    Some(Misread { span, claim: claim?, raw: format!("r{quote}{pattern}{quote}") })
}

impl Checker<'_> {
    pub fn check_escapes(&mut self, pattern: &Expr) {
        for text in self.doubtful_texts(pattern) {
            let known = Known { value: Value::String(text.clone()), holder: None };
            let caution = match self.escapes.get(&text).cloned().flatten() {
                Some(Misread { span, claim, raw }) => {
                    let claim = format!("is not a raw string, so in this pattern {claim}");
                    let caution = self.caution(&known, &span, claim, format!("write `{raw}`"));
                    caution.map(|caution| (caution, "this text"))
                }
                None => {
                    let claim = made_by_yaml(&text).unwrap_or_default().to_owned();
                    let caution = self.caution(&known, &pattern.span, claim, TAKEN_BY_YAML);
                    caution.map(|caution| (caution, "this pattern"))
                }
            };
            if let Some((caution, subject)) = caution {
                subject.clone_into(&mut caution.subject);
            }
        }
    }

    /// The constant strings that `expr` is made of, and that a pattern may misread.
    pub fn doubtful_texts(&self, expr: &Expr) -> BTreeSet<Arc<str>> {
        let (mut values, mut seen) = (Vec::new(), BTreeSet::new());
        // The variables inside a `computed` are not those of this expression.
        let mut waiting = vec![(expr, true)];
        let advice = &self.scope.advice;
        while let Some((expr, is_own)) = waiting.pop() {
            if values.len() > MAX_GATHERED {
                advice.spend(usize::MAX);
            }
            if !advice.spend(1) {
                return BTreeSet::new();
            }
            match &expr.op {
                _ if expr.ty == Type::Bool => {}
                Op::Constant(value) => values.push(value.clone()),
                Op::Variable(id) if is_own => {
                    for variable in self.variables.iter().filter(|variable| variable.id == *id) {
                        let members =
                            variable.containers.as_ref().and_then(|_| self.traced_values(expr));
                        values.extend(members.into_iter().flatten().map(|member| member.value));
                        advice.spend(variable.doubtful.len());
                        values.extend(variable.doubtful.iter().cloned().map(Value::String));
                    }
                }
                Op::Call(Function::Index, arguments, _) => match self.traced_values(expr) {
                    Some(picked) if is_own => values.extend(picked.into_iter().map(|it| it.value)),
                    _ => waiting.push((&arguments[0], is_own)),
                },
                // What is replaced does not reach the pattern.
                Op::Call(Function::Replace, arguments, _) => {
                    waiting.extend(arguments.iter().step_by(2).map(|it| (it, is_own)));
                }
                Op::Computed(index) if seen.insert(*index) => {
                    let checked = self.scope.computed[*index].checked.iter();
                    waiting.extend(checked.map(|checked| (&checked.expr, false)));
                }
                other => waiting.extend(other.children().into_iter().map(|it| (it, is_own))),
            }
        }
        let mut texts = BTreeSet::new();
        values.retain(|value| advice.spend(self.scope.sizes.of(value).steps()));
        while let Some(value) = values.pop() {
            match value {
                Value::List(items) => values.extend(items.iter().cloned()),
                Value::Map(entries) => values.extend(entries.iter().map(|(_, it)| it.clone())),
                Value::String(text) if self.is_doubtful(&text) => drop(texts.insert(text)),
                _ => {}
            }
        }
        texts
    }

    fn is_doubtful(&self, text: &str) -> bool {
        self.escapes.get(text).map_or_else(|| made_by_yaml(text).is_some(), Option::is_some)
    }
}
