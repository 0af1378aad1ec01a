//! Reads a database URL without ever repeating it.

use sqlx::ConnectOptions;
use sqlx::postgres::PgConnectOptions;
use url::Url;

use crate::{DatabaseError, Secret};

/// sqlx passes over any other, so that a misspelt `sslmode` would leave the server unchecked.
const PARAMETERS: [&str; 12] = [
    "sslmode",
    "sslrootcert",
    "sslcert",
    "sslkey",
    "host",
    "hostaddr",
    "port",
    "dbname",
    "user",
    "password",
    "application_name",
    "options",
];

pub(super) fn parse(which: &'static str, url: &Secret) -> Result<PgConnectOptions, DatabaseError> {
    let bad = |cause: String| DatabaseError::BadUrl { which, cause };
    let url = Url::parse(url.expose()).map_err(|cause| bad(cause.to_string()))?;
    if !matches!(url.scheme(), "postgres" | "postgresql") || url.cannot_be_a_base() {
        return Err(bad("it does not start with postgres://".to_owned()));
    }
    // A bare '/', '?' or '#' in a password moves the rest of it into parts that messages show.
    if url.fragment().is_some() || url.path().contains('@') {
        return Err(bad("it has a stray '#' or '@'".to_owned()));
    }
    if let Some((name, _)) = url.query_pairs().find(|(name, _)| !PARAMETERS.contains(&&**name)) {
        let may_be_password = url.query().is_some_and(|query| query.contains('@'));
        return Err(bad(if may_be_password {
            "it has a stray '?'".to_owned()
        } else {
            format!("the parameter {name:?} is not one of {}", PARAMETERS.join(", "))
        }));
    }
    let options = PgConnectOptions::from_url(&url)
        .map_err(|_| bad("a parameter such as sslmode or port has a wrong value".to_owned()))?;
    // PgBouncer refuses this start-up parameter, and Postgres sends exact floats without it.
    Ok(options.extra_float_digits(None).disable_statement_logging())
}
