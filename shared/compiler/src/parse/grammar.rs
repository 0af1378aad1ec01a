//! CEL's grammar, by recursive descent.

use writ_bundle::Value;

use super::lexer::Token;
use super::{Node, Operator, Problem, Span, Step, StepKind, Syntax, literal};

type Parsed<T = Node> = Result<T, Problem>;

/// `tokens` ends with [`Token::End`].
pub fn expression(text: &str, mut tokens: Vec<(Token<'_>, Span)>) -> Parsed {
    if tokens.len() == 1 {
        return Err(Problem::new(0..0, "this expression is empty"));
    }
    tokens.reverse();
    let mut parser = Parser { text, ahead: tokens, end: 0 };
    let node = parser.choice()?;
    if *parser.peek() == Token::End { Ok(node) } else { Err(parser.expected("an operator")) }
}

struct Parser<'a> {
    text: &'a str,
    /// The next token is the last.
    ahead: Vec<(Token<'a>, Span)>,
    /// Where the last token that was taken ends.
    end: usize,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> &Token<'a> {
        self.ahead.last().map_or(&Token::End, |(token, _)| token)
    }

    fn span(&self) -> Span {
        self.ahead.last().map_or(self.end..self.end, |(_, span)| span.clone())
    }

    fn advance(&mut self) {
        self.end = self.span().end;
        self.ahead.pop();
    }

    fn is_at(&self, symbol: &str) -> bool {
        matches!(self.peek(), Token::Symbol(next) if *next == symbol)
    }

    fn take(&mut self, symbol: &str) -> bool {
        self.is_at(symbol).then(|| self.advance()).is_some()
    }

    fn expect(&mut self, symbol: &str) -> Parsed<()> {
        if self.take(symbol) { Ok(()) } else { Err(self.expected(&format!("`{symbol}`"))) }
    }

    fn expected(&self, what: &str) -> Problem {
        let found = match self.peek() {
            Token::End => "the end".to_owned(),
            Token::Literal(Value::String(_) | Value::Bytes(_)) => "a string".to_owned(),
            Token::QuotedWord(_) => "a name in backticks".to_owned(),
            _ => format!("`{:.40}`", &self.text[self.span()]),
        };
        let help = match self.peek() {
            Token::Word("and" | "AND") => Some("write `&&`"),
            Token::Word("or" | "OR") => Some("write `||`"),
            Token::Word("not" | "NOT") => Some("write `!(a in b)`"),
            Token::Word("is") => Some("write `==`"),
            _ if self.text[..self.end].ends_with("not") => Some("write `!` for `not`"),
            _ => None,
        };
        Problem::new(self.span(), format!("expected {what}, found {found}")).maybe_help(help)
    }

    fn node(&self, start: usize, syntax: Syntax) -> Node {
        Node { span: start..self.end, syntax }
    }

    fn choice(&mut self) -> Parsed {
        let start = self.span().start;
        let mut arms = Vec::new();
        let mut last = self.any()?;
        while self.take("?") {
            arms.push((last, self.any()?));
            self.expect(":")?;
            last = self.any()?;
        }
        Ok(if arms.is_empty() { last } else { self.node(start, Syntax::Choice(arms, last.into())) })
    }

    fn any(&mut self) -> Parsed {
        self.terms("||", Syntax::Any, |parser| parser.terms("&&", Syntax::All, |p| p.chain(0)))
    }

    fn terms(
        &mut self,
        symbol: &str,
        syntax: fn(Vec<Node>) -> Syntax,
        term: fn(&mut Self) -> Parsed,
    ) -> Parsed {
        let start = self.span().start;
        let first = term(self)?;
        if !self.is_at(symbol) {
            return Ok(first);
        }
        let mut terms = vec![first];
        while self.take(symbol) {
            terms.push(term(self)?);
        }
        Ok(self.node(start, syntax(terms)))
    }

    fn chain(&mut self, level: usize) -> Parsed {
        let Some(operators) = Operator::LEVELS.get(level) else { return self.unary() };
        let start = self.span().start;
        let first = self.chain(level + 1)?;
        let mut rest = Vec::new();
        while let Some(operator) = operators.iter().find(|operator| self.take(operator.symbol())) {
            rest.push((*operator, self.chain(level + 1)?));
        }
        Ok(if rest.is_empty() {
            first
        } else {
            self.node(start, Syntax::Chain(first.into(), rest))
        })
    }

    /// A run of `!` or `-` does what one or two of them do.
    fn unary(&mut self) -> Parsed {
        let start = self.span().start;
        let (symbol, syntax): (_, fn(Box<Node>) -> Syntax) =
            if self.is_at("!") { ("!", Syntax::Not) } else { ("-", Syntax::Negate) };
        let mut count = 0;
        while !self.is_at_negative_number() && self.take(symbol) {
            count += 1;
        }
        let mut node = self.path()?;
        for _ in 0..count.min(2 - count % 2) {
            node = self.node(start, syntax(node.into()));
        }
        Ok(node)
    }

    fn is_at_negative_number(&self) -> bool {
        use Token::{Digits, Literal, Symbol};
        matches!(self.ahead[..], [.., (Digits(_) | Literal(Value::Double(_)), _), (Symbol("-"), _)])
    }

    fn path(&mut self) -> Parsed {
        let start = self.span().start;
        let first = self.primary()?;
        let mut steps = Vec::new();
        while let Some(step) = self.step()? {
            steps.push(step);
        }
        if self.is_at("{") && matches!(first.syntax, Syntax::Name(_)) {
            return Err(Problem::unsupported(start..self.span().end, "protobuf messages"));
        }
        Ok(if steps.is_empty() {
            first
        } else {
            self.node(start, Syntax::Path(first.into(), steps))
        })
    }

    fn step(&mut self) -> Parsed<Option<Step>> {
        let start = self.span().start;
        if self.take("[") {
            self.refuse_optional()?;
            let index = self.choice()?;
            self.expect("]")?;
            let (span, end) = (start..self.end, self.end);
            return Ok(Some(Step { span, end, kind: StepKind::Index(index) }));
        } else if !self.take(".") {
            return Ok(None);
        }
        self.refuse_optional()?;
        let span = self.span();
        let (Token::Word(name) | Token::QuotedWord(name)) = *self.peek() else {
            return Err(self.expected("a name after the dot"));
        };
        self.advance();
        let kind = match self.take("(") {
            true => StepKind::Method(name.to_owned(), self.separated(")", Self::choice)?),
            false => StepKind::Field(name.to_owned()),
        };
        Ok(Some(Step { span, end: self.end, kind }))
    }

    fn refuse_optional(&self) -> Parsed<()> {
        if self.is_at("?") {
            return Err(Problem::unsupported(self.span(), "optional values")
                .help("test with has() or `in`, as in has(context.note) ? context.note : \"\""));
        }
        Ok(())
    }

    fn primary(&mut self) -> Parsed {
        let start = self.span().start;
        let negative = self.is_at_negative_number() && self.take("-");
        let syntax = match self.peek().clone() {
            Token::Digits(digits) => {
                let signed = if negative { -i128::from(digits) } else { digits.into() };
                let int = signed.try_into().map_err(|_| literal::too_large(self.span()))?;
                Syntax::Literal(Value::Int(int))
            }
            Token::Literal(Value::Double(double)) if negative => {
                Syntax::Literal(Value::Double(-double))
            }
            Token::Literal(value) => Syntax::Literal(value),
            Token::Word(name) => Syntax::Name(name.to_owned()),
            Token::Symbol(open @ ("(" | "[" | "{")) => return self.bracketed(open),
            Token::Symbol(".") => {
                return Err(Problem::unsupported(self.span(), "names that start with a dot"));
            }
            _ => return Err(self.expected("a value")),
        };
        self.advance();
        let syntax = match syntax {
            Syntax::Name(name) if self.take("(") => {
                Syntax::Call(name, self.separated(")", Self::choice)?)
            }
            other => other,
        };
        Ok(self.node(start, syntax))
    }

    fn bracketed(&mut self, open: &str) -> Parsed {
        let start = self.span().start;
        self.advance();
        let syntax = match open {
            "[" => Syntax::List(self.separated("]", Self::choice)?),
            "{" => Syntax::Map(self.separated("}", |parser| {
                let key = parser.choice()?;
                parser.expect(":")?;
                Ok((key, parser.choice()?))
            })?),
            _ => {
                let inner = self.choice()?;
                self.expect(")")?;
                inner.syntax
            }
        };
        Ok(self.node(start, syntax))
    }

    fn separated<T>(&mut self, close: &str, item: fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        while !self.take(close) {
            self.refuse_optional()?;
            items.push(item(self)?);
            if !self.take(",") && !self.is_at(close) {
                return Err(self.expected(&format!("`,` or `{close}`")));
            }
        }
        Ok(items)
    }
}
