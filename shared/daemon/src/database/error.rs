//! Why Postgres cannot be used, and what to do about it.

use writ_migrations::SCHEMA_VERSION;

use super::connector::{DEMAND_UNMET, NO_TLS, TLS_FAILED, explain_tls};
use super::url::Target;
use crate::Role;

#[derive(Debug, thiserror::Error)]
pub enum DatabaseError {
    #[error(
        "no database is given; set WRIT_DATABASE_URL or --database-url, or start one in this folder \
         with: writ dev"
    )]
    NoUrl,
    #[error("the {which} URL is not valid: {cause}{}", form_of_url(cause))]
    BadUrl { which: &'static str, cause: String },
    #[error(
        "cannot reach Postgres at {place}: {cause}; check that it is running and that the \
         database URL is right"
    )]
    Unreachable { place: String, cause: String },
    #[error("Postgres at {place} refused the login: {cause}; correct the database URL")]
    Rejected { place: String, cause: String },
    #[error(
        "the login {login:?} may not act as {role}; a daemon needs the login of its own role, a \
         person one that has been granted writ_operator, and a new database needs: writ migrate"
    )]
    NotMember { login: String, role: &'static str },
    #[error("the login {0:?} does not own Writ's schemas; use the login that ran writ migrate")]
    NotOwner(String),
    /// Each of these two causes ends in its own advice.
    #[error("cannot set up TLS with Postgres at {place}: {cause}")]
    Tls { place: String, cause: String },
    #[error("Postgres at {place} does not meet the URL's demands: {cause}")]
    DemandUnmet { place: String, cause: String },
    #[error(
        "Postgres at {0} is read-only or in recovery; point the database URL at the primary, or \
         list each server in it"
    )]
    ReadOnly(String),
    #[error("cannot open the port on loopback by which this URL is served: {0}")]
    NoConnector(std::io::Error),
    #[error("the database has no Writ schema; run: writ migrate")]
    NoSchema,
    #[error(
        "the database's schema is at version {found} and this release needs {SCHEMA_VERSION}; \
         run: writ migrate"
    )]
    SchemaBehind { found: i64 },
}

impl DatabaseError {
    /// Whether only other settings can mend it, so that waiting is of no use.
    pub fn is_permanent(&self) -> bool {
        matches!(self, Self::NoUrl | Self::BadUrl { .. } | Self::Rejected { .. })
    }

    pub(super) fn explain(error: sqlx::Error, target: &Target, role: Role) -> Self {
        let place = target.place();
        let (code, cause) = match &error {
            sqlx::Error::Database(fault) => (fault.code(), fault.message().to_owned()),
            sqlx::Error::Io(fault) => match fault.get_ref().and_then(|it| it.downcast_ref()) {
                Some(cause) => return Self::Tls { place, cause: explain_tls(cause) },
                None => (None, fault.to_string()),
            },
            sqlx::Error::Tls(fault) if fault.to_string().contains("does not support TLS") => {
                return Self::Tls { place, cause: NO_TLS.to_owned() };
            }
            other => (None, other.to_string()),
        };
        match code.as_deref() {
            // A wrong password, user or database.
            Some("28P01" | "28000" | "3D000") => Self::Rejected { place, cause },
            // The role, the schema or its table of migrations does not exist.
            Some("22023" | "3F000" | "42P01") => Self::NoSchema,
            Some("42501") => match (target.user.clone(), role.name()) {
                (login, Some(role)) => Self::NotMember { login, role },
                (login, None) => Self::NotOwner(login),
            },
            Some(TLS_FAILED) => Self::Tls { place, cause },
            Some(DEMAND_UNMET) => Self::DemandUnmet { place, cause },
            _ => Self::Unreachable { place, cause },
        }
    }
}

/// A fault of one parameter says by itself what to write.
fn form_of_url(cause: &str) -> &'static str {
    if cause.contains(" must be one of ") || cause.contains("cannot be met") {
        return "";
    }
    "; write it as postgres://USER:PASSWORD@HOST:PORT/DATABASE, with special characters \
     percent-encoded"
}
