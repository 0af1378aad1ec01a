//! Why a command did not do its job.

use std::fmt::Display;

use serde::Serialize;
use serde_json::{Map, Value, json};
use writ_daemon::{DatabaseError, SecretError};

use crate::text::printable;

#[derive(Debug)]
pub struct Failure {
    kind: &'static str,
    message: String,
    pub(super) exit: u8,
    beside: Map<String, Value>,
    rendered: Option<String>,
}

impl Failure {
    /// `kind` is for scripts, and never changes. `message` names the thing, the cause and the next
    /// step.
    pub fn new(kind: &'static str, message: impl Display) -> Self {
        Self { kind, message: format!("{message:#}"), exit: 1, beside: Map::new(), rendered: None }
    }

    /// For `map_err`.
    pub fn of<E: Display>(kind: &'static str) -> impl Fn(E) -> Self {
        move |error| Self::new(kind, error)
    }

    pub fn usage(message: impl Display) -> Self {
        Self { exit: 2, ..Self::new("usage", message) }
    }

    /// The change is committed, but not every pod is known to have it.
    pub fn unconfirmed(message: impl Display) -> Self {
        Self { exit: 3, ..Self::new("unconfirmed", message) }
    }

    /// Adds a field to the JSON, beside `error`.
    pub fn with(mut self, field: &str, value: impl Serialize) -> Self {
        self.beside.insert(field.to_owned(), serde_json::to_value(value).unwrap_or_default());
        self
    }

    /// Replaces the one line that people see. The text is printed as it is.
    pub fn shown_as(self, text: impl Into<String>) -> Self {
        Self { rendered: Some(text.into()), ..self }
    }

    pub(super) fn into_json(self) -> Value {
        let mut fields = self.beside;
        fields.insert("error".to_owned(), json!({"kind": self.kind, "message": self.message}));
        fields.into()
    }

    pub(super) fn into_text(self) -> String {
        self.rendered.unwrap_or_else(|| format!("error: {}", printable(&self.message)))
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.message)
    }
}

impl From<sqlx::Error> for Failure {
    fn from(error: sqlx::Error) -> Self {
        const INSUFFICIENT_PRIVILEGE: &str = "42501";
        let message = match &error {
            sqlx::Error::Database(fault) => match fault.code().as_deref() {
                Some(INSUFFICIENT_PRIVILEGE) => {
                    format!("{}; log in as the owner of the database", fault.message())
                }
                _ => format!("Postgres said: {}", fault.message()),
            },
            _ => format!("the connection to Postgres failed: {error}; try again"),
        };
        Self::new("database", message)
    }
}

impl From<DatabaseError> for Failure {
    fn from(error: DatabaseError) -> Self {
        Self::new("database", error)
    }
}

impl From<SecretError> for Failure {
    fn from(error: SecretError) -> Self {
        Self::new("settings", error)
    }
}
