//! An expression as it was written.

use writ_bundle::Value;

use super::Span;

#[derive(Clone, Debug)]
pub struct Node {
    pub span: Span,
    pub syntax: Syntax,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Syntax {
    Literal(Value),
    Name(String),
    List(Vec<Node>),
    Map(Vec<(Node, Node)>),
    /// `f(a, b)`
    Call(String, Vec<Node>),
    /// `a.b[c].d(e)`
    Path(Box<Node>, Vec<Step>),
    Not(Box<Node>),
    Negate(Box<Node>),
    /// `a + b - c`: operators of one precedence, applied from the left.
    Chain(Box<Node>, Vec<(Operator, Node)>),
    /// `a && b && c`
    All(Vec<Node>),
    /// `a || b || c`
    Any(Vec<Node>),
    /// `a ? b : c ? d : e`
    Choice(Vec<(Node, Node)>, Box<Node>),
}

#[derive(Clone, Debug)]
pub struct Step {
    /// The name, or the brackets of an index.
    pub span: Span,
    /// Where the whole step ends.
    pub end: usize,
    pub kind: StepKind,
}

#[derive(Clone, Debug, PartialEq)]
pub enum StepKind {
    Field(String),
    Index(Node),
    Method(String, Vec<Node>),
}

/// Trees are equal if they say the same, wherever in a text they stand.
impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        match (&self.syntax, &other.syntax) {
            (Syntax::Literal(a), Syntax::Literal(b)) => a.tag() == b.tag() && a == b,
            (a, b) => a == b,
        }
    }
}

impl PartialEq for Step {
    fn eq(&self, other: &Self) -> bool {
        self.kind == other.kind
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    In,
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
}

impl Operator {
    /// From the loosest binding to the tightest.
    pub(super) const LEVELS: [&[Self]; 3] = [
        &[
            Self::Equal,
            Self::NotEqual,
            Self::Less,
            Self::LessEqual,
            Self::Greater,
            Self::GreaterEqual,
            Self::In,
        ],
        &[Self::Add, Self::Subtract],
        &[Self::Multiply, Self::Divide, Self::Modulo],
    ];

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::Less => "<",
            Self::LessEqual => "<=",
            Self::Greater => ">",
            Self::GreaterEqual => ">=",
            Self::In => "in",
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Modulo => "%",
        }
    }
}
