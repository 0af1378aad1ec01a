//! Every value that an expression can have, where it only picks among constants and joins them.

use writ_bundle::Value;
use writ_bundle::abi::Function;

use super::checker::Checker;
use super::{Expr, Op, Type};

/// An expression that takes more steps than this, or joins more text, counts as unknown.
const MAX_STEPS: usize = 256;
const MAX_JOINED_BYTES: usize = 256 << 10;

#[derive(Clone, Debug)]
pub struct Known {
    pub value: Value,
    /// The list or map that it was taken from, and its index there.
    pub holder: Option<(Value, usize)>,
}

impl Known {
    fn alone(value: Value) -> Self {
        Self { value, holder: None }
    }

    /// The items of a list, or one `side` of each entry of a map.
    fn members(&self, side: fn(&(Value, Value)) -> &Value) -> Vec<Self> {
        let member = |(index, value): (usize, &Value)| self.member(index, value);
        match &self.value {
            Value::List(items) => items.iter().enumerate().map(member).collect(),
            Value::Map(entries) => entries.iter().map(side).enumerate().map(member).collect(),
            _ => Vec::new(),
        }
    }

    fn member(&self, index: usize, value: &Value) -> Self {
        Self { value: value.clone(), holder: Some((self.value.clone(), index)) }
    }

    /// What an index may give. `key` is `None` if it is not a constant.
    fn pick(&self, key: Option<&Value>) -> Vec<Self> {
        let picked = match (&self.value, key) {
            (Value::Map(entries), Some(key)) => {
                let index = entries.iter().position(|(other, _)| other == key);
                index.map(|index| self.member(index, &entries[index].1))
            }
            (Value::List(items), Some(Value::Int(index))) => usize::try_from(*index)
                .ok()
                .and_then(|index| Some(self.member(index, items.get(index)?))),
            _ => return self.members(|(_, value)| value),
        };
        picked.into_iter().collect()
    }
}

/// What `in` looks among and a macro goes through: the items of lists, and the keys of maps.
pub fn searched(containers: &[Known]) -> Vec<Known> {
    containers.iter().flat_map(|container| container.members(|(key, _)| key)).collect()
}

impl Checker<'_> {
    /// It may list more than the expression ever comes to, but never less.
    pub fn known_values(&self, expr: &Expr) -> Option<Vec<Known>> {
        Search { checker: self, steps: 0 }.values(expr)
    }

    /// Lists or maps that between them hold all that the expression can hold.
    pub fn known_containers(&self, expr: &Expr) -> Option<Vec<Known>> {
        Search { checker: self, steps: 0 }.containers(expr)
    }
}

struct Search<'a> {
    checker: &'a Checker<'a>,
    steps: usize,
}

impl<'a> Search<'a> {
    fn step(&mut self) -> Option<()> {
        self.steps += 1;
        (self.steps <= MAX_STEPS).then_some(())
    }

    /// The expressions that this one stands for, if it only passes one of them on.
    fn passed_on(&self, expr: &'a Expr) -> Option<Vec<&'a Expr>> {
        Some(match &expr.op {
            Op::Widen(inner) => vec![inner],
            Op::Computed(index) => {
                vec![&self.checker.scope.computed[*index].checked.as_ref()?.expr]
            }
            Op::Choice(arms, last) => arms.iter().map(|(_, then)| then).chain([&**last]).collect(),
            _ => return None,
        })
    }

    fn values(&mut self, expr: &'a Expr) -> Option<Vec<Known>> {
        self.step()?;
        match &expr.op {
            Op::Constant(value) => Some(vec![Known::alone(value.clone())]),
            Op::Variable(id) => {
                let variable = self.checker.variables.iter().find(|variable| variable.id == *id)?;
                variable.containers.as_deref().map(searched)
            }
            Op::Call(Function::Index, arguments, _) => {
                let (owners, key) = (self.values(&arguments[0])?, arguments[1].as_constant());
                Some(owners.iter().flat_map(|owner| owner.pick(key)).collect())
            }
            Op::Call(Function::Add, operands, _) if expr.ty == Type::String => {
                joined(&self.values(&operands[0])?, &self.values(&operands[1])?)
            }
            _ => self.all(self.passed_on(expr)?, Self::values),
        }
    }

    fn containers(&mut self, expr: &'a Expr) -> Option<Vec<Known>> {
        self.step()?;
        match (&expr.op, &expr.ty, self.passed_on(expr)) {
            (Op::Call(Function::Add, lists, _), Type::List(_), _) => {
                self.all(lists.iter().collect(), Self::containers)
            }
            (.., Some(parts)) => self.all(parts, Self::containers),
            _ => self.values(expr),
        }
    }

    fn all(
        &mut self,
        parts: Vec<&'a Expr>,
        each: fn(&mut Self, &'a Expr) -> Option<Vec<Known>>,
    ) -> Option<Vec<Known>> {
        let parts: Option<Vec<_>> = parts.into_iter().map(|part| each(self, part)).collect();
        Some(parts?.concat())
    }
}

fn joined(starts: &[Known], ends: &[Known]) -> Option<Vec<Known>> {
    let (mut texts, mut bytes) = (Vec::new(), 0);
    for (start, end) in starts.iter().flat_map(|start| ends.iter().map(move |end| (start, end))) {
        let (Value::String(start), Value::String(end)) = (&start.value, &end.value) else {
            return None;
        };
        bytes += 1 + start.len() + end.len();
        (bytes <= MAX_JOINED_BYTES).then_some(())?;
        texts.push(Known::alone(format!("{start}{end}").as_str().into()));
    }
    Some(texts)
}
