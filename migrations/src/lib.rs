//! The database schema, embedded. A released migration is never edited: add a file instead.
//!
//! Internal to Writ: this crate has no stable API.

mod roles;

use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::{Connection, PgConnection, SqlSafeStr};

pub use crate::roles::create_roles;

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
    #[error(
        "cannot migrate: this server already has Writ's roles, and {login} may not take them. They \
         are shared by all of its databases, so first keep {login} out of any other installation \
         with REVOKE CONNECT; then, as {admins}, run: GRANT {roles} TO {login}"
    )]
    RolesNotGranted { login: String, admins: String, roles: String },
    #[error("cannot migrate: {0}")]
    Failed(MigrateError),
}

impl From<MigrateError> for MigrationError {
    fn from(error: MigrateError) -> Self {
        match &error {
            MigrateError::VersionMismatch(number) => Self::Differs(*number),
            MigrateError::Execute(cause) | MigrateError::ExecuteMigration(cause, _)
                if is_denial(cause) =>
            {
                Self::Denied(cause.as_database_error().map_or("", |it| it.message()).to_owned())
            }
            _ => Self::Failed(error),
        }
    }
}

impl From<sqlx::Error> for MigrationError {
    fn from(error: sqlx::Error) -> Self {
        MigrateError::Execute(error).into()
    }
}

fn is_denial(error: &sqlx::Error) -> bool {
    const INSUFFICIENT_PRIVILEGE: &str = "42501";
    error.as_database_error().is_some_and(|it| it.code().as_deref() == Some(INSUFFICIENT_PRIVILEGE))
}

/// Brings the schema up to date and returns its version, which is above [`SCHEMA_VERSION`] if a
/// later release has been here. Several callers at once take turns.
///
/// The turn is a session lock that a failure leaves held, so the connection is closed either way.
pub async fn migrate(mut connection: PgConnection) -> Result<i64, MigrationError> {
    let outcome = run(&mut connection).await;
    let _ = connection.close().await;
    outcome
}

async fn run(connection: &mut PgConnection) -> Result<i64, MigrationError> {
    // What a superuser adds must belong to the owner too, whose functions use it, and whose default
    // privileges keep new functions from everyone else.
    let become_owner = sqlx::raw_sql(
        "SELECT CASE WHEN rolname <> current_user THEN set_config('role', rolname, false) END
         FROM pg_namespace JOIN pg_roles ON pg_roles.oid = nspowner WHERE nspname = 'worlds'",
    );
    if become_owner.execute(&mut *connection).await?.rows_affected() == 0 {
        // The first migration would too, but could not say what stands in its way.
        create_roles(connection).await?;
    }
    let migrations = FILES.iter().map(|&(number, name, sql)| {
        Migration::new(number, name.into(), MigrationType::Simple, sql.into_sql_str(), false)
    });
    let mut migrator = Migrator::with_migrations(migrations.collect());
    migrator.create_schema("core");
    migrator.dangerous_set_table_name("core.schema_migrations");
    // Migrations only add, so that the release before can go on running and be rolled back to.
    migrator.set_ignore_missing(true);
    migrator.run_direct(None, &mut *connection, false).await?;
    let newest = sqlx::query_scalar("SELECT max(version) FROM core.schema_migrations");
    Ok(newest.fetch_one(connection).await?)
}
