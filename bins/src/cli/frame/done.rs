//! The outcome of a command that has several steps.

use serde::Serialize;
use serde_json::{Map, Value};
use writ_bundle::WorldId;

use crate::text::printable;
use crate::{Failure, Output};

/// What a command has done so far. If a later step fails, this is still told.
#[derive(Default)]
pub struct Done {
    fields: Map<String, Value>,
    pub lines: Vec<String>,
}

impl Done {
    pub fn to(world: &WorldId) -> Self {
        Self::with(world)
    }

    pub fn with(fields: impl Serialize) -> Self {
        let mut done = Self::default();
        done.add_fields(fields);
        done
    }

    pub fn add(&mut self, field: &str, value: impl Serialize) {
        self.fields.insert(field.to_owned(), serde_json::to_value(value).unwrap_or_default());
    }

    pub fn add_fields(&mut self, object: impl Serialize) {
        if let Ok(Value::Object(fields)) = serde_json::to_value(object) {
            self.fields.extend(fields);
        }
    }

    pub fn say(&mut self, line: impl Into<String>) {
        self.lines.push(line.into());
    }

    pub fn end(self, rest: Result<(), Failure>) -> Result<Output, Failure> {
        let text = self.lines.join("\n");
        let Err(failure) = rest else { return Ok(Output::new(self.fields, text)) };
        let text = format!("{text}\nerror: {}", printable(&failure.to_string()));
        let told =
            self.fields.iter().fold(failure, |failure, (name, value)| failure.with(name, value));
        Err(told.shown_as(text))
    }
}
