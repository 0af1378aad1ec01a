//! What the checker found, for one run or for many.

use std::collections::BTreeMap;
use std::fmt;

/// How many violations of one promise are shown.
const SHOWN: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Promise {
    ExactOrRefused,
    CommitThenSignal,
    ActivationHasAnEnd,
    NeverStaleInSilence,
    EffectOnce,
    AccountedFor,
    ContextsApart,
    Rebuilds,
    /// Not among the eight: the system comes right by itself.
    Converges,
    /// Nor this: a soak's daemons do not grow.
    Flat,
}

#[derive(Default)]
pub struct Report {
    pub violations: BTreeMap<Promise, Vec<String>>,
    checks: BTreeMap<Promise, usize>,
    figures: BTreeMap<String, usize>,
}

impl Report {
    pub fn check(&mut self, promise: Promise, holds: bool, otherwise: impl FnOnce() -> String) {
        *self.checks.entry(promise).or_default() += 1;
        if !holds {
            self.violations.entry(promise).or_default().push(otherwise());
        }
    }

    pub fn count(&mut self, figure: &str, amount: usize) {
        *self.figures.entry(figure.to_owned()).or_default() += amount;
    }

    pub fn add(&mut self, other: Self) {
        other.figures.iter().for_each(|(figure, amount)| self.count(figure, *amount));
        for (promise, checks) in other.checks {
            *self.checks.entry(promise).or_default() += checks;
        }
        for (promise, violations) in other.violations {
            self.violations.entry(promise).or_default().extend(violations);
        }
    }

    pub fn summary(&self) -> String {
        let figures = ["faults", "publishers killed", "activations", "decisions", "refusals"]
            .map(|figure| format!("{} {figure}", self.figures.get(figure).unwrap_or(&0)));
        let violations: usize = self.violations.values().map(Vec::len).sum();
        let mut text = format!("{}, {violations} violations", figures.join(", "));
        for (promise, violations) in &self.violations {
            let lines = violations.iter().take(SHOWN);
            text.extend(lines.map(|violation| format!("\n  {promise:?}: {violation}")));
        }
        text
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (figure, amount) in &self.figures {
            writeln!(f, "{amount:>9}  {figure}")?;
        }
        write!(f, "\n   checks  violations")?;
        for (promise, checks) in &self.checks {
            let violations = self.violations.get(promise).map_or(0, Vec::len);
            write!(f, "\n{checks:>9}  {violations:>10}  {promise:?}")?;
        }
        Ok(())
    }
}
