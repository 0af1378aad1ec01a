//! What says that a stored report still holds. Each part is taken before its input is read, so
//! a change during the reading leaves a fingerprint that no longer matches.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use sqlx::{AssertSqlSafe, FromRow, PgConnection, query_as};
use writ_bundle::WorldId;
use writ_compiler::{REVISION, SourcePath, source_paths};

use super::ReportKind;

/// The stamps of a world's rows. A table's is its newest `updated_at` and a count, since
/// timestamps do not commit in order and a cluster closes with no write.
#[derive(FromRow)]
pub struct Records {
    world: String,
    overlays: String,
    notes: String,
    clusters: String,
}

/// The inputs of every report:
/// - the release of Writ and the compiler's revision;
/// - `world.yaml`, `world.yml` and `world.json`, and each file in `actions/` and `tests/`;
/// - the world's rows in `worlds.rule_overlays`.
///
/// Readiness also has:
/// - the world's row in `worlds.worlds`, which moves with each publish and activation, and
///   whether its active version is revoked;
/// - its rows in `worlds.t3_memory_replica`;
/// - its rows in `worlds.failure_clusters` that are open.
pub fn join(kind: ReportKind, files: &str, records: &Records) -> String {
    let Records { world, overlays, notes, clusters } = records;
    let release = env!("CARGO_PKG_VERSION");
    let build = format!("writ:{release}|compiler:{REVISION}|{files}|overlays:{overlays}");
    match kind {
        ReportKind::Readiness => format!("{build}|world:{world}|notes:{notes}|clusters:{clusters}"),
        ReportKind::Capabilities | ReportKind::Sbom => build,
    }
}

/// Each file's mtime, size, ctime and inode. The last three show an edit or a swap that keeps the
/// mtime.
pub fn of_files(path: &Path) -> String {
    let stamp = |SourcePath { name, path }: SourcePath| match path.metadata() {
        Ok(file) => format!(
            "{name}:{}.{:09}:{}:{}.{:09}:{}",
            file.mtime(),
            file.mtime_nsec(),
            file.size(),
            file.ctime(),
            file.ctime_nsec(),
            file.ino()
        ),
        Err(_) => format!("{name}:absent"),
    };
    source_paths(path).into_iter().map(stamp).collect::<Vec<_>>().join("|")
}

/// The [`Records`] of the world that the outer query calls `named`.
pub const RECORDS: &str = "
    WITH world AS (SELECT * FROM worlds.worlds WHERE org = named.org AND domain = named.domain)
    SELECT
        coalesce((
            SELECT concat_ws(':', extract(epoch FROM updated_at), (
                SELECT 'revoked' FROM worlds.revocations
                WHERE world_id = id AND version = active_version
            )) FROM world
        ), 'absent') AS world,
        coalesce((
            SELECT extract(epoch FROM max(updated_at)) || ':'
                || count(*) FILTER (WHERE state = 'laid')
            FROM worlds.rule_overlays WHERE world_id = (SELECT id FROM world)
        ), 'absent') AS overlays,
        coalesce((
            SELECT extract(epoch FROM max(updated_at)) || ':' || count(*)
            FROM worlds.t3_memory_replica WHERE org = named.org AND domain = named.domain
        ), 'absent') AS notes,
        coalesce((
            SELECT extract(epoch FROM max(updated_at)) || ':' || count(*)
            FROM worlds.open_failure_clusters WHERE org = named.org AND domain = named.domain
        ), 'absent') AS clusters";

pub async fn of_records(db: &mut PgConnection, world: Option<&WorldId>) -> sqlx::Result<Records> {
    let select =
        format!("SELECT r.* FROM (VALUES ($1, $2)) named (org, domain), LATERAL ({RECORDS}) r");
    query_as(AssertSqlSafe(select))
        .bind(world.map(WorldId::org))
        .bind(world.map(WorldId::domain))
        .fetch_one(db)
        .await
}
