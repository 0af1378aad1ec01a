//! Log lines on standard error.

use std::borrow::Cow;
use std::io::{IsTerminal, stderr};

use tracing::Level;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::field::MakeExt;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::{Layer, fmt};

use super::BoxedLayer;
use crate::settings::LogFormat;

pub(super) fn layer(format: Option<LogFormat>, level: Level) -> BoxedLayer {
    let on_terminal = stderr().is_terminal();
    let filter = Targets::new()
        .with_default(level.min(Level::WARN))
        .with_target("writ", level)
        .with_target("api_pod", level)
        .with_target("world_agent_uploader", level)
        .with_target("outbox_relay", level)
        .with_target("platform_projector", level)
        // It repeats the values of URL parameters that it does not know.
        .with_target("sqlx_postgres::options", LevelFilter::OFF)
        // Whoever asked for the connection reports its faults, with what they mean.
        .with_target("sqlx_core::pool", LevelFilter::OFF)
        .with_target("sqlx::pool", LevelFilter::OFF);
    let lines = fmt::layer().with_writer(stderr).log_internal_errors(false);
    match format.unwrap_or(if on_terminal { LogFormat::Text } else { LogFormat::Json }) {
        LogFormat::Json => {
            lines.json().flatten_event(true).with_span_list(false).with_filter(filter).boxed()
        }
        LogFormat::Text => {
            let fields = fmt::format::debug_fn(|line, field, value| {
                let value = format!("{value:?}");
                match field.name() {
                    "message" => write!(line, "{}", printable(&value)),
                    name => write!(line, "{name}={}", printable(&value)),
                }
            });
            let lines = lines.with_ansi(on_terminal).with_target(false);
            lines.fmt_fields(fields.delimited(" ")).with_filter(filter).boxed()
        }
    }
}

/// Spells out what would move a terminal's cursor, start a new line or reorder the text around it.
pub fn printable(text: &str) -> Cow<'_, str> {
    let acts =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(acts) {
        return text.into();
    }
    let mut shown = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        if acts(c) { shown.extend(c.escape_default()) } else { shown.push(c) }
    }
    shown.into()
}
