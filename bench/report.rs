//! The two tables that a run prints: the targets, and the figures behind them.

use std::fmt;

/// One value for each round.
#[derive(Clone, Default)]
pub struct Series(pub Vec<f64>);

impl Series {
    pub fn of<T>(rounds: &[T], value: impl Fn(&T) -> f64) -> Self {
        Self(rounds.iter().map(value).collect())
    }

    /// Divides round by round, so that a slow minute of the machine cancels out.
    pub fn over(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(this, that)| this / that).collect())
    }

    pub fn quantile(&self, share: f64) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        let rank = (share * sorted.len().saturating_sub(1) as f64).round() as usize;
        sorted.get(rank).copied().unwrap_or(f64::NAN)
    }

    pub fn median(&self) -> f64 {
        self.quantile(0.5)
    }

    fn cells(&self) -> String {
        let [median, least, most] = [0.5, 0.0, 1.0].map(|share| three_digits(self.quantile(share)));
        let spread = if self.0.len() > 1 { format!("{least} to {most}") } else { String::new() };
        format!("{median} | {spread}")
    }
}

pub fn three_digits(value: f64) -> String {
    if !value.is_normal() {
        return value.to_string();
    }
    let decimals = 2 - value.abs().log10().floor() as i32;
    let scale = 10_f64.powi(decimals);
    format!("{:.*}", usize::try_from(decimals).unwrap_or(0), (value * scale).round() / scale)
}

#[derive(Clone, Copy)]
pub enum Target {
    AtLeast(f64),
    AtMost(f64),
}

#[derive(Default)]
pub struct Report {
    targets: Vec<String>,
    figures: Vec<String>,
}

impl Report {
    pub fn target(&mut self, what: &str, measured: &Series, target: Target) {
        let (bound, is_met) = match target {
            Target::AtLeast(least) => (format!("≥ {least}"), measured.median() >= least),
            Target::AtMost(most) => (format!("≤ {most}"), measured.median() <= most),
        };
        let verdict = if is_met { "met" } else { "**missed**" };
        self.targets.push(format!("| {what} | {} | {bound} | {verdict} |", measured.cells()));
    }

    pub fn figure(&mut self, what: &str, measured: &Series) {
        self.figures.push(format!("| {what} | {} |", measured.cells()));
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "| What | Median | Spread | Target | Result |\n|---|--:|--:|--:|---|")?;
        self.targets.iter().try_for_each(|row| writeln!(f, "{row}"))?;
        writeln!(f, "\n| Figure | Median | Spread |\n|---|--:|--:|")?;
        self.figures.iter().try_for_each(|row| writeln!(f, "{row}"))
    }
}
