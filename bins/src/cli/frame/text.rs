//! Text for people: tables, colours and times.

use std::fmt::{self, Display};
use std::io::IsTerminal;
use std::sync::LazyLock;

use chrono::{DateTime, Datelike, Utc};
use unicode_width::UnicodeWidthStr;
use writ_bundle::Status;
pub use writ_daemon::printable;

/// Whether standard output takes colours.
pub fn has_colour() -> bool {
    static HAS_COLOUR: LazyLock<bool> = LazyLock::new(|| {
        let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
        !is_set("NO_COLOR") && (is_set("CLICOLOR_FORCE") || std::io::stdout().is_terminal())
    });
    *HAS_COLOUR
}

/// A status's name in its own colour.
pub fn paint(status: Status) -> String {
    paint_as(status, status.as_str())
}

pub fn paint_as(status: Status, text: &str) -> String {
    let colour = match status {
        Status::Green => "1;32",
        Status::GreenSkip => "32",
        Status::Yellow => "1;33",
        Status::Red => "1;31",
    };
    styled(colour, text)
}

pub fn dim(text: &str) -> String {
    styled("2", text)
}

fn styled(style: &str, text: &str) -> String {
    if has_colour() { format!("\x1b[{style}m{text}\x1b[0m") } else { text.to_owned() }
}

pub fn when(time: DateTime<Utc>) -> String {
    time.format("%Y-%m-%d %H:%M:%SZ").to_string()
}

/// Reads an age such as `2h`, a date (its start in UTC), or an RFC 3339 time.
pub fn parse_time(text: &str) -> Result<DateTime<Utc>, &'static str> {
    let ago = writ_daemon::parse_duration(text).ok().map(|age| Utc::now() - age);
    let time = ago.or_else(|| text.parse().ok());
    let time = time.or_else(|| format!("{text}T00:00:00Z").parse().ok());
    // Postgres cannot hold every year that parses.
    time.filter(|time| (1..=9999).contains(&time.year()))
        .ok_or("write an age such as 2h, a date such as 2026-01-31, or 2026-01-31T12:00:00Z")
}

/// `1 pod`, `2 pods`.
pub fn count<N: Display>(number: N, noun: &str) -> String {
    let number = number.to_string();
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

/// Aligned columns. Cells are made printable, and one that is just a status gets its colour.
pub struct Table<const COLUMNS: usize> {
    rows: Vec<[String; COLUMNS]>,
}

impl<const COLUMNS: usize> Table<COLUMNS> {
    pub fn new(headings: [&str; COLUMNS]) -> Self {
        Self { rows: vec![headings.map(str::to_owned)] }
    }

    pub fn row(&mut self, cells: [&dyn Display; COLUMNS]) {
        self.rows.push(cells.map(|cell| printable(&cell.to_string()).into_owned()));
    }
}

impl<const COLUMNS: usize> Display for Table<COLUMNS> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let widths: [usize; COLUMNS] = std::array::from_fn(|column| {
            self.rows.iter().map(|row| row[column].width()).max().unwrap_or(0)
        });
        for (number, row) in self.rows.iter().enumerate() {
            let mut line = String::new();
            for (cell, width) in row.iter().zip(widths) {
                match Status::ALL.into_iter().find(|status| status.as_str() == cell) {
                    Some(status) if number > 0 => line += &paint(status),
                    _ => line += cell,
                }
                line += &" ".repeat(width - cell.width() + 2);
            }
            let line = line.trim_end();
            if number == 0 { writeln!(f, "{}", dim(line)) } else { writeln!(f, "{line}") }?;
        }
        Ok(())
    }
}
