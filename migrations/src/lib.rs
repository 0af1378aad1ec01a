//! The database schema, embedded. A released migration is never edited: add a file instead.
//!
//! Internal to Writ: this crate has no stable API.

use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::{Connection, PgConnection, SqlSafeStr};

/// The number, name and text of each migration, in order.
const FILES: &[(i64, &str, &str)] = include!(concat!(env!("OUT_DIR"), "/list.rs"));

/// The schema that this release needs.
pub const SCHEMA_VERSION: i64 = FILES[FILES.len() - 1].0;

#[derive(Debug, thiserror::Error)]
pub enum MigrationError {
    #[error(
        "migration {0} in this database differs from the one in this release; the database was \
         made by an unreleased build, so start with a new one"
    )]
    Differs(i64),
    #[error(
        "cannot migrate: {0}; the login must own the database and, the first time, be allowed to \
         create roles"
    )]
    Denied(String),
    #[error("cannot migrate: {0}")]
    Failed(MigrateError),
}

impl From<MigrateError> for MigrationError {
    fn from(error: MigrateError) -> Self {
        const INSUFFICIENT_PRIVILEGE: &str = "42501";
        match &error {
            MigrateError::VersionMismatch(number) => Self::Differs(*number),
            MigrateError::Execute(sqlx::Error::Database(cause))
            | MigrateError::ExecuteMigration(sqlx::Error::Database(cause), _)
                if cause.code().as_deref() == Some(INSUFFICIENT_PRIVILEGE) =>
            {
                Self::Denied(cause.message().to_owned())
            }
            _ => Self::Failed(error),
        }
    }
}

/// Brings the schema up to date and returns its version, which is above [`SCHEMA_VERSION`] if a
/// later release has been here. Several callers at once take turns.
///
/// The turn is a session lock that a failure leaves held, so the connection is closed either way.
pub async fn migrate(mut connection: PgConnection) -> Result<i64, MigrationError> {
    let migrations = FILES.iter().map(|&(number, name, sql)| {
        Migration::new(number, name.into(), MigrationType::Simple, sql.into_sql_str(), false)
    });
    let mut migrator = Migrator::with_migrations(migrations.collect());
    migrator.create_schema("core");
    migrator.dangerous_set_table_name("core.schema_migrations");
    // Migrations only add, so that the release before can go on running and be rolled back to.
    migrator.set_ignore_missing(true);

    let outcome = async {
        migrator.run_direct(None, &mut connection, false).await?;
        let newest = sqlx::query_scalar("SELECT max(version) FROM core.schema_migrations");
        Ok::<i64, MigrateError>(newest.fetch_one(&mut connection).await?)
    }
    .await;
    let _ = connection.close().await;
    Ok(outcome?)
}
