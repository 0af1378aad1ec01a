//! Writ's roles, which belong to the server and so are in no dump of a database.

use sqlx::{AssertSqlSafe, PgConnection};

use crate::{FILES, MigrationError, is_denial};

const ROLES: [&str; 5] =
    ["writ_worlds", "writ_relay", "writ_platform", "writ_api", "writ_operator"];

/// Makes the roles that are missing, and lets the login take each. It touches no schema.
pub async fn create_roles(connection: &mut PgConnection) -> Result<(), MigrationError> {
    // The first migration opens with the block that does this.
    let block = FILES[0].2.split_inclusive("$$;").next().unwrap_or_default();
    match sqlx::raw_sql(AssertSqlSafe(block)).execute(&mut *connection).await {
        Ok(_) => Ok(()),
        Err(error) if is_denial(&error) => Err(explain_denial(connection, error).await),
        Err(error) => Err(error.into()),
    }
}

/// From Postgres 16, only a role's creator and superusers may grant it.
async fn explain_denial(connection: &mut PgConnection, denial: sqlx::Error) -> MigrationError {
    let asked = sqlx::query_as(
        "SELECT quote_ident(current_user), count(*), ARRAY(
             SELECT DISTINCT member::regrole::text FROM pg_auth_members
             WHERE admin_option AND roleid = to_regrole('writ_api') ORDER BY 1)
         FROM pg_roles WHERE rolname = ANY ($1)",
    );
    let found: sqlx::Result<(String, i64, Vec<String>)> =
        asked.bind(ROLES).fetch_one(connection).await;
    match found {
        Ok((login, existing, admins)) if existing == ROLES.len() as i64 => {
            let admins = admins.into_iter().chain(["the server's administrator".to_owned()]);
            MigrationError::RolesNotGranted {
                admins: admins.collect::<Vec<_>>().join(" or "),
                roles: ROLES.join(", "),
                login,
            }
        }
        _ => denial.into(),
    }
}
