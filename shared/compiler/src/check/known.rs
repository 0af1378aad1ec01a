//! Every value that an expression can have, where it only picks among constants and joins them.

use writ_bundle::Value;
use writ_bundle::abi::Function;

use super::checker::Checker;
use super::{Expr, Loop, LoopKind, Op, Type, VariableId};

/// An expression that takes more steps than this, or joins more text, counts as unknown.
const MAX_STEPS: usize = 256;
const MAX_JOINED_BYTES: usize = 256 << 10;
/// One search holds all that it finds, so past this many it counts as having used every step.
const MAX_FOUND: usize = 2_000_000;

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
                let index = entries.binary_search_by(|(other, _)| other.key_order(key)).ok();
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

pub fn member_count(value: &Value) -> usize {
    match value {
        Value::List(items) => items.len(),
        Value::Map(entries) => entries.len(),
        _ => 0,
    }
}

impl Checker<'_> {
    /// It may list more than the expression ever comes to, but never less.
    pub fn known_values(&self, expr: &Expr) -> Option<Vec<Known>> {
        Search::new(self, false).values(expr)
    }

    /// Lists or maps that between them hold all that the expression can hold.
    pub fn known_containers(&self, expr: &Expr) -> Option<Vec<Known>> {
        Search::new(self, false).containers(expr)
    }

    /// As [`Self::known_values`], and also through `filter` and `map`. It is for warnings alone:
    /// what is known decides which attributes a bundle reads, so knowing more would change bundles.
    pub fn traced_values(&self, expr: &Expr) -> Option<Vec<Known>> {
        Search::new(self, true).values(expr)
    }

    /// The items or keys that the expression can hold, for warnings alone.
    pub fn traced_items(&self, expr: &Expr) -> Option<Vec<Known>> {
        Search::new(self, true).items(expr)
    }

    /// The values of the maps that the expression can be, for warnings alone.
    pub fn traced_entries(&self, expr: &Expr) -> Option<Vec<Known>> {
        let mut search = Search::new(self, true);
        let maps = search.values(expr)?;
        search.picked(&maps, None)
    }
}

struct Search<'a> {
    checker: &'a Checker<'a>,
    steps: usize,
    /// How many values it has taken out of lists and maps.
    found: usize,
    /// It is for a warning, so it may go through macros.
    is_advice: bool,
    /// The variables that the search itself has passed, the innermost last.
    bound: Vec<(VariableId, Bound)>,
}

enum Bound {
    /// A macro's variable, which is one of these.
    OneOf(Vec<Known>),
    /// A link of a long chain, which holds these if they are known.
    Holding(Option<Vec<Known>>),
}

impl<'a> Search<'a> {
    fn new(checker: &'a Checker<'a>, is_advice: bool) -> Self {
        Self { checker, steps: 0, found: 0, is_advice, bound: Vec::new() }
    }

    fn bound(&self, id: VariableId) -> Option<&Bound> {
        self.bound.iter().rfind(|(other, _)| *other == id).map(|(_, bound)| bound)
    }

    fn within<T>(&mut self, id: VariableId, bound: Bound, go: impl FnOnce(&mut Self) -> T) -> T {
        self.bound.push((id, bound));
        let found = go(self);
        self.bound.pop();
        found
    }

    fn step(&mut self) -> Option<()> {
        self.steps += 1;
        (self.steps <= MAX_STEPS).then_some(())
    }

    fn pay(&mut self, values: usize) -> Option<()> {
        self.found += values;
        let steps = if self.found > MAX_FOUND { usize::MAX } else { values };
        let scope = self.checker.scope;
        let paid =
            if self.is_advice { scope.advice.spend(steps) } else { scope.steps.spend(steps) };
        paid.then_some(())
    }

    /// What `in` looks among and a macro goes through: the items of lists, and the keys of maps.
    fn searched(&mut self, containers: &[Known]) -> Option<Vec<Known>> {
        self.pay(containers.iter().map(|it| 1 + member_count(&it.value)).sum())?;
        Some(containers.iter().flat_map(|container| container.members(|(key, _)| key)).collect())
    }

    fn picked(&mut self, owners: &[Known], key: Option<&Value>) -> Option<Vec<Known>> {
        let count = |owner: &Known| match (&owner.value, key) {
            (Value::Map(_), Some(_)) | (_, Some(Value::Int(_))) => 1,
            (value, _) => 1 + member_count(value),
        };
        self.pay(owners.iter().map(count).sum())?;
        Some(owners.iter().flat_map(|owner| owner.pick(key)).collect())
    }

    fn copied(&mut self, values: Vec<Known>) -> Option<Vec<Known>> {
        self.pay(values.len()).map(|()| values)
    }

    /// The expressions that this one stands for, if it only passes one of them on.
    fn passed_on(&self, expr: &'a Expr) -> Option<Vec<&'a Expr>> {
        Some(match &expr.op {
            Op::Widen(inner) => vec![inner],
            Op::Computed(index) => {
                vec![&self.checker.scope.computed[*index].checked.as_ref()?.expr]
            }
            Op::Choice(arms, last) if arms.len() < MAX_STEPS => {
                arms.iter().map(|(_, then)| then).chain([&**last]).collect()
            }
            _ => return None,
        })
    }

    fn values(&mut self, expr: &'a Expr) -> Option<Vec<Known>> {
        self.step()?;
        self.pay(1)?;
        match &expr.op {
            Op::Constant(value) => Some(vec![Known::alone(value.clone())]),
            Op::Variable(id) if let Some(bound) = self.bound(*id) => match bound {
                Bound::OneOf(values) => self.copied(values.clone()),
                Bound::Holding(_) => None,
            },
            Op::Variable(id) => {
                let variable = self.checker.variables.iter().find(|variable| variable.id == *id)?;
                match (&variable.containers, &variable.traced) {
                    (Some(containers), _) => self.searched(containers),
                    (_, Some(traced)) if self.is_advice => self.copied(traced.clone()),
                    _ => None,
                }
            }
            Op::Call(Function::Index, arguments, _) => {
                let (owners, key) = (self.values(&arguments[0])?, arguments[1].as_constant());
                self.picked(&owners, key)
            }
            Op::Call(Function::Add, operands, _) if expr.ty == Type::String => {
                let (starts, ends) = (self.values(&operands[0])?, self.values(&operands[1])?);
                let texts = joined(&starts, &ends);
                let bytes =
                    |it: &Known| if let Value::String(text) = &it.value { text.len() } else { 0 };
                let made = |texts: &Vec<Known>| texts.iter().map(|it| 1 + bytes(it) / 64).sum();
                let tried = starts.len().saturating_mul(ends.len()).min(MAX_JOINED_BYTES);
                self.pay(texts.as_ref().map_or(tried, made))?;
                texts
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

    fn items(&mut self, expr: &'a Expr) -> Option<Vec<Known>> {
        self.step()?;
        match (&expr.op, &expr.ty, self.passed_on(expr)) {
            (Op::Call(Function::Add, parts, _), Type::List(_), _)
            | (Op::Call(Function::Keys, parts, _), ..) => {
                self.all(parts.iter().collect(), Self::items)
            }
            (Op::Loop(each), ..) => self.collected(each),
            (Op::Let(id, links, last), ..) if links.len() < MAX_STEPS => {
                links.iter().chain([&**last]).fold(None, |before, link| {
                    self.within(*id, Bound::Holding(before), |search| search.items(link))
                })
            }
            (Op::Variable(id), ..) if let Some(Bound::Holding(items)) = self.bound(*id) => {
                self.copied(items.clone()?)
            }
            (.., Some(parts)) => self.all(parts, Self::items),
            _ => {
                let containers = self.values(expr)?;
                self.searched(&containers)
            }
        }
    }

    fn collected(&mut self, each: &'a Loop) -> Option<Vec<Known>> {
        let LoopKind::Collect(item) = &each.kind else { return None };
        self.pay(each.condition.terms)?;
        // Whoever filters by type knows that the list is mixed.
        (!asks_for_a_type(&each.condition)).then_some(())?;
        let mut items = self.items(&each.list)?;
        if let Some(left_out) = unequal_to(&each.condition, each.variable) {
            items.retain(|item| item.value != *left_out);
        }
        self.within(each.variable, Bound::OneOf(items), |search| search.values(item))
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

fn asks_for_a_type(expr: &Expr) -> bool {
    expr.ty == Type::Meta || expr.op.children().into_iter().any(asks_for_a_type)
}

/// The constant in `variable != constant`.
fn unequal_to(condition: &Expr, variable: VariableId) -> Option<&Value> {
    let Op::Not(inner) = &condition.op else { return None };
    let Op::Call(Function::Equal, sides, _) = &inner.op else { return None };
    sides.iter().find(|side| matches!(side.op, Op::Variable(id) if id == variable))?;
    sides.iter().find_map(Expr::as_constant)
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
