//! The shapes in which commands print: labelled lines, lists, numbers and shares.

use std::fmt::{self, Display};

use serde::Serialize;
use serde_json::json;
use writ_bundle::Status;

use crate::Output;
use crate::text::{count, dim, paint, printable};

/// Labelled lines. One with nothing to say is left out.
#[derive(Default)]
pub struct Details(Vec<(&'static str, String)>);

impl Details {
    pub fn add(&mut self, label: &'static str, value: impl Display) {
        let value = value.to_string();
        for (number, line) in value.lines().enumerate() {
            self.0.push((if number == 0 { label } else { "" }, printable(line).into_owned()));
        }
    }

    pub fn add_some(&mut self, label: &'static str, value: Option<impl Display>) {
        if let Some(value) = value {
            self.add(label, value);
        }
    }
}

impl Display for Details {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = self.0.iter().map(|(label, _)| label.len()).max().unwrap_or(0);
        self.0.iter().try_for_each(|(label, line)| {
            writeln!(f, "{}  {line}", dim(&format!("{label:width$}")))
        })
    }
}

/// `{"NAME": [...], "more": false}`, or the table.
pub fn listing(name: &str, rows: &[impl Serialize], more: bool, table: impl Display) -> Output {
    let text = match (rows.is_empty(), more) {
        (true, _) => format!("No {name} were found."),
        (false, true) => format!("{table}{}", dim("There are older ones; raise --limit.")),
        (false, false) => table.to_string(),
    };
    Output::new(json!({name: rows, "more": more}), text)
}

/// The first line of a text, cut to fit a table's cell.
pub fn excerpt(text: &str) -> String {
    const WIDTH: usize = 70;
    let text = text.trim();
    let start: String = text.lines().next().unwrap_or_default().chars().take(WIDTH).collect();
    if start.len() < text.len() { start + "…" } else { start }
}

/// `12,345`.
pub fn number(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

/// Never rounded to nothing or to all, unless it is so.
pub fn share(part: u64, whole: u64) -> String {
    match part as f64 * 100.0 / whole.max(1) as f64 {
        percent if part > 0 && percent < 0.05 => "<0.1%".to_owned(),
        percent if part < whole && percent >= 99.95 => ">99.9%".to_owned(),
        percent => format!("{percent:.1}%"),
    }
}

pub fn latency(seconds: f64) -> String {
    match seconds {
        ..1e-5 => format!("{:.1} µs", seconds * 1e6),
        ..1e-3 => format!("{:.0} µs", seconds * 1e6),
        ..1.0 => format!("{:.1} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

/// In its largest unit, such as `7 days` or `2.5 hours`. It is never rounded up.
pub fn age(seconds: f64) -> String {
    let units = [(86_400.0, "day"), (3600.0, "hour"), (60.0, "minute")];
    let (length, unit) =
        units.into_iter().find(|(length, _)| seconds >= *length).unwrap_or((1.0, "second"));
    count((seconds.max(0.0) / length * 10.0).floor() / 10.0, unit)
}

/// A status in its colour, or a refusal's reason.
pub fn answer(name: &str) -> String {
    Status::parse(name).map_or_else(|| printable(name).into_owned(), paint)
}
