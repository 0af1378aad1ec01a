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
         with REVOKE CONNECT; then, as {admins}, run: GRANT {roles} TO {login} WITH ADMIN OPTION"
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
    has_code(error, INSUFFICIENT_PRIVILEGE)
}

fn has_code(error: &sqlx::Error, code: &str) -> bool {
    error.as_database_error().is_some_and(|it| it.code().as_deref() == Some(code))
}

/// Brings the schema up to date and returns its version, which is above [`SCHEMA_VERSION`] if a
/// later release has been here. Several callers at once take turns.
///
/// The turn is a session lock that a failure leaves held, so the connection is closed either way.
/// `blocked` is told what holds a table that a migration must lock, each time that changes.
pub async fn migrate(
    mut connection: PgConnection,
    blocked: impl FnMut(&str),
) -> Result<i64, MigrationError> {
    let outcome = patiently(&mut connection, blocked).await;
    let _ = connection.close().await;
    outcome
}

/// While a migration waits for a table, as behind a dump, every pod's lease waits behind it. So it
/// waits only briefly, lets them through, and tries again.
async fn patiently(
    connection: &mut PgConnection,
    mut blocked: impl FnMut(&str),
) -> Result<i64, MigrationError> {
    const LOCK_NOT_AVAILABLE: &str = "55P03";
    sqlx::raw_sql("SET lock_timeout = '500ms'").execute(&mut *connection).await?;
    let mut known = None;
    loop {
        match run(connection).await {
            Err(MigrationError::Failed(
                MigrateError::Execute(cause) | MigrateError::ExecuteMigration(cause, _),
            )) if has_code(&cause, LOCK_NOT_AVAILABLE) => {}
            outcome => return outcome,
        }
        let oldest = sqlx::query_scalar(
            "SELECT format('process %s (%s), which holds %s', pid, application_name, relname)
             FROM pg_locks JOIN pg_stat_activity USING (pid) JOIN pg_class ON pg_class.oid = relation
             WHERE granted AND pid <> pg_backend_pid() AND datname = current_database()
               AND relnamespace::regnamespace::text IN ('core', 'worlds', 'platform')
             ORDER BY xact_start NULLS FIRST, pid, relkind <> 'r', relname LIMIT 1",
        );
        let holder: Option<String> = oldest.fetch_optional(&mut *connection).await?;
        if let Some(holder) = holder.filter(|holder| known.as_ref() != Some(holder)) {
            blocked(known.insert(holder));
        }
        sqlx::raw_sql("SELECT pg_sleep(1)").execute(&mut *connection).await?;
    }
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
