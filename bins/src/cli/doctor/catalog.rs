//! What the doctor reads from Postgres that no library of Writ needs.

use sqlx::PgPool;
use writ_daemon::{Role, lend};

#[derive(sqlx::FromRow)]
pub struct Server {
    pub version: String,
    pub is_read_only: bool,
    pub connections: i64,
    pub max_connections: i64,
    pub notification_queue: f64,
    /// Quoted for SQL.
    pub database: String,
    pub encoding: String,
    /// The server's default, not this session's.
    pub isolation: String,
    /// `synchronous_commit` is off.
    pub commits_early: bool,
    /// Members of Writ's roles that have it off as a setting of their own.
    pub roles_committing_early: Vec<String>,
}

pub async fn server(pool: &PgPool) -> sqlx::Result<Server> {
    sqlx::query_as(
        "SELECT split_part(current_setting('server_version'), ' ', 1) AS version,
                current_setting('transaction_read_only')::boolean AS is_read_only,
                (SELECT sum(numbackends) FROM pg_stat_database) AS connections,
                current_setting('max_connections')::bigint AS max_connections,
                pg_notification_queue_usage() AS notification_queue,
                quote_ident(current_database()) AS database,
                current_setting('server_encoding') AS encoding,
                (SELECT reset_val FROM pg_settings WHERE name = 'default_transaction_isolation')
                    AS isolation,
                current_setting('synchronous_commit') = 'off' AS commits_early,
                ARRAY(
                    SELECT DISTINCT setrole::regrole::text
                    FROM pg_db_role_setting, unnest(setconfig) AS setting, unnest($1::text[]) AS ours
                    WHERE setdatabase IN (
                            0, (SELECT oid FROM pg_database WHERE datname = current_database()))
                      AND setting ~* '^synchronous_commit=(off|false|no|0)$'
                      AND CASE WHEN setrole <> 0 THEN pg_has_role(setrole, ours, 'MEMBER') END
                ) AS roles_committing_early",
    )
    .bind(role_names())
    .fetch_one(&mut *lend(pool).await?)
    .await
}

/// Something that keeps vacuum from removing this database's dead rows.
#[derive(sqlx::FromRow)]
pub struct Holdback {
    pub holder: String,
    /// The SQL that ends it.
    pub cure: String,
    /// `None` where it has no start, or the login may not see that.
    pub seconds: Option<f64>,
    /// How many have begun since.
    pub transactions: i64,
}

/// The oldest first.
pub async fn holdbacks(pool: &PgPool) -> sqlx::Result<Vec<Holdback>> {
    sqlx::query_as(
        "SELECT format('a transaction of %s (process %s)', usename, pid) AS holder,
                format('SELECT pg_terminate_backend(%s);', pid) AS cure,
                date_part('epoch', now() - xact_start) AS seconds,
                greatest(age(backend_xmin), age(backend_xid))::bigint AS transactions
         FROM pg_stat_activity
         WHERE pid <> pg_backend_pid() AND usename IS NOT NULL AND (
             backend_xid IS NOT NULL
             OR backend_xmin IS NOT NULL AND coalesce(datname = current_database(), true))
         UNION ALL
         SELECT format('the prepared transaction %L', gid), format('ROLLBACK PREPARED %L;', gid),
                date_part('epoch', now() - prepared), age(transaction)
         FROM pg_prepared_xacts
         UNION ALL
         SELECT format('the replication slot %s', slot_name),
                format('SELECT pg_drop_replication_slot(%L);', slot_name), NULL, age(xmin)
         FROM pg_replication_slots WHERE xmin IS NOT NULL
         ORDER BY transactions DESC",
    )
    .fetch_all(&mut *lend(pool).await?)
    .await
}

/// The names that this database's clients gave. A daemon gives its own.
pub async fn applications(pool: &PgPool) -> sqlx::Result<Vec<String>> {
    sqlx::query_scalar(
        "SELECT DISTINCT application_name FROM pg_stat_activity
         WHERE datname = current_database() AND application_name IS NOT NULL",
    )
    .fetch_all(&mut *lend(pool).await?)
    .await
}

/// A GRANT statement for all that Writ's roles, and everyone, may do in Writ's schemas.
pub async fn grants(pool: &PgPool) -> sqlx::Result<Vec<String>> {
    sqlx::query_scalar(
        r#"WITH schemas AS (
             SELECT oid, nspname, nspacl FROM pg_namespace
             WHERE nspname IN ('core', 'worlds', 'platform')
         ), tables AS (
             SELECT c.oid, relacl, format('%s %I.%I',
                 CASE relkind WHEN 'S' THEN 'SEQUENCE' ELSE 'TABLE' END, nspname, relname) AS name
             FROM pg_class c JOIN schemas ON schemas.oid = relnamespace WHERE NOT relispartition
         ), objects (name, columns, acl) AS (
             SELECT format('SCHEMA %I', nspname), '', nspacl FROM schemas
             UNION ALL
             SELECT name, '', relacl FROM tables
             UNION ALL
             SELECT name, format(' (%I)', attname), attacl
             FROM pg_attribute JOIN tables ON tables.oid = attrelid WHERE NOT attisdropped
             UNION ALL
             SELECT format('FUNCTION %I.%I(%s)', nspname, proname, oidvectortypes(proargtypes)),
                    '', coalesce(proacl, acldefault('f', proowner))
             FROM pg_proc JOIN schemas ON schemas.oid = pronamespace
         ), held AS (
             SELECT DISTINCT name, (privilege_type || columns) COLLATE "C" AS privilege,
                    coalesce(rolname, 'PUBLIC') AS role
             FROM objects, aclexplode(acl) LEFT JOIN pg_roles ON pg_roles.oid = grantee
             WHERE grantee = 0 OR rolname = ANY ($1)
         )
         SELECT format('GRANT %s ON %s TO %s;', string_agg(privilege, ', ' ORDER BY privilege),
                       name, role)
         FROM held GROUP BY name, role
         UNION
         SELECT format('GRANT %s TO %I;', roleid::regrole, rolname)
         FROM pg_auth_members JOIN pg_roles ON pg_roles.oid = member WHERE rolname = ANY ($1)"#,
    )
    .bind(role_names())
    .fetch_all(&mut *lend(pool).await?)
    .await
}

/// Those of Writ's roles that no grant can hold back.
pub async fn overmighty_roles(pool: &PgPool) -> sqlx::Result<Vec<String>> {
    sqlx::query_scalar(
        "SELECT rolname::text FROM pg_roles
         WHERE rolname = ANY ($1) AND (rolsuper OR rolcreaterole OR rolbypassrls) ORDER BY 1",
    )
    .bind(role_names())
    .fetch_all(&mut *lend(pool).await?)
    .await
}

fn role_names() -> Vec<&'static str> {
    let roles = [Role::Worlds, Role::Relay, Role::Platform, Role::Api, Role::Operator];
    roles.into_iter().filter_map(Role::name).collect()
}

#[derive(sqlx::FromRow)]
pub struct Bundles {
    pub routed: i64,
    pub active: i64,
    pub missing: Vec<String>,
    pub corrupt: Vec<String>,
}

/// Looks for each bundle that a pod may be asked for, and hashes those that are in force.
pub async fn bundles(pool: &PgPool) -> sqlx::Result<Bundles> {
    sqlx::query_as(
        "WITH routed AS (
             SELECT hash, bool_or(activation IS NOT NULL) AS is_active,
                    max(format('%s/%s %s', org, domain, action)) AS name
             FROM platform.module_routing
             LEFT JOIN platform.world_model_active_version USING (org, domain, version)
             LEFT JOIN platform.revocations USING (org, domain, version),
             jsonb_each_text(actions) AS actions (action, hash)
             WHERE revoked_at IS NULL GROUP BY hash
         )
         SELECT count(*) AS routed, count(*) FILTER (WHERE is_active) AS active,
                coalesce(array_agg(name ORDER BY name) FILTER (WHERE key IS NULL), '{}') AS missing,
                coalesce(array_agg(name ORDER BY name) FILTER (
                    WHERE CASE WHEN is_active THEN encode(sha256(bytes), 'hex') <> hash END
                ), '{}') AS corrupt
         FROM routed LEFT JOIN core.object_store ON key = 'modules/' || hash || '.bundle'",
    )
    .fetch_one(&mut *lend(pool).await?)
    .await
}

pub async fn notify(pool: &PgPool, channel: &str) -> sqlx::Result<()> {
    sqlx::query("SELECT pg_notify($1, '')")
        .bind(channel)
        .execute(&mut *lend(pool).await?)
        .await
        .map(drop)
}
