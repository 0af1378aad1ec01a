//! Postgres keeps each role to its own tables. The tables are read from the catalogue, so a new one
//! is covered as soon as it exists.

use sqlx::{AssertSqlSafe, PgPool};
use writ_testkit::TestDb;

const ROLES: [&str; 5] =
    ["writ_worlds", "writ_relay", "writ_platform", "writ_api", "writ_operator"];

/// All that a pod may write: its lease, its requests for a resync, and new parts of the log.
const WRITTEN_BY_PODS: [(&str, &[&str]); 4] = [
    ("platform.pods", &["INSERT", "UPDATE", "DELETE"]),
    ("platform.resync_requests", &["INSERT", "UPDATE"]),
    ("platform.decision_log_chains", &["INSERT"]),
    ("platform.decision_log", &["INSERT"]),
];

fn may(role: &str, verb: &str, table: &str) -> bool {
    let (schema, name) = table.split_once('.').unwrap();
    let is_log = matches!(name, "decision_log" | "decision_log_chains");
    match (role, schema, verb) {
        ("writ_worlds", "worlds", _) => true,
        ("writ_platform", "platform", _) => verb == "SELECT" || !is_log,
        ("writ_api", "platform", "SELECT") => true,
        ("writ_api", "platform", _) => {
            WRITTEN_BY_PODS.iter().any(|(own, verbs)| *own == table && verbs.contains(&verb))
        }
        ("writ_worlds", "core", "INSERT") => name == "object_store",
        ("writ_api", "core", "SELECT") => matches!(name, "object_store" | "schema_migrations"),
        // A partition would show every context's events.
        (_, "core", "SELECT") => !name.starts_with("outbox_"),
        _ => false,
    }
}

async fn names(owner: &PgPool, sql: &'static str) -> Vec<String> {
    sqlx::query_scalar(sql).fetch_all(owner).await.unwrap()
}

async fn assert_roles_are_confined(db: &TestDb) {
    let tables: Vec<(String, Vec<String>)> = sqlx::query_as(
        "SELECT c.oid::regclass::text, array_agg(quote_ident(attname)) FROM pg_class c
         JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
         WHERE relkind IN ('r', 'p') AND relnamespace::regnamespace::text !~ '^(pg_|information_)'
         GROUP BY 1",
    )
    .fetch_all(&db.owner_pool())
    .await
    .unwrap();
    for schema in ["core.", "worlds.", "platform."] {
        assert!(tables.iter().any(|(table, _)| table.starts_with(schema)), "{schema}");
    }

    for role in ROLES {
        let mut session = db.pool(role).acquire().await.unwrap();
        for (table, columns) in &tables {
            // A grant on one column is enough for the first three; an update names each.
            let mut statements = vec![
                format!("SELECT FROM {table}"),
                format!("INSERT INTO {table} SELECT WHERE false"),
                format!("DELETE FROM {table} WHERE false"),
                format!("TRUNCATE {table}"),
            ];
            let update = |column| format!("UPDATE {table} SET {column} = DEFAULT WHERE false");
            statements.extend(columns.iter().map(update));
            for statement in statements {
                if may(role, statement.split(' ').next().unwrap(), table) {
                    continue;
                }
                let tried = sqlx::raw_sql(AssertSqlSafe(&*statement)).execute(&mut *session).await;
                let denial = tried.expect_err(&format!("{role} may {statement}"));
                let code = denial.as_database_error().and_then(|denial| denial.code());
                assert_eq!(code.as_deref(), Some("42501"), "{role}: {statement}: {denial}");
            }
        }
    }
}

#[tokio::test]
async fn each_role_is_denied_every_table_that_is_not_its_own() {
    let db = TestDb::new().await;
    assert_roles_are_confined(&db).await;
    writ_events::partition(&db.owner_pool()).await.unwrap();
    assert_roles_are_confined(&db).await;
}

#[tokio::test]
async fn no_view_function_or_grant_leads_around_the_roles() {
    let db = TestDb::new().await;
    let owner = db.owner_pool();
    let loopholes = [
        // A function that runs as the owner, and could be led to a caller's table.
        "SELECT oid::regproc::text FROM pg_proc
         WHERE prosecdef AND pronamespace::regnamespace::text IN ('core', 'worlds', 'platform')
           AND NOT coalesce('search_path=pg_catalog, pg_temp' = ANY(proconfig), false)",
        "SELECT oid::regproc::text FROM pg_proc
         WHERE pronamespace::regnamespace::text IN ('core', 'worlds', 'platform')
           AND has_function_privilege('public', oid, 'EXECUTE')",
        // A view or foreign key that reaches from one schema into another.
        "SELECT ev_class::regclass::text FROM pg_rewrite r
         JOIN pg_depend ON objid = r.oid AND classid = 'pg_rewrite'::regclass
         JOIN pg_class used ON used.oid = refobjid JOIN pg_class view ON view.oid = ev_class
         WHERE view.relnamespace::regnamespace::text IN ('core', 'worlds', 'platform')
           AND used.relnamespace <> view.relnamespace",
        "SELECT conname::text FROM pg_constraint JOIN pg_class used ON used.oid = confrelid
         WHERE used.relnamespace <> connamespace",
        "SELECT proname::text FROM pg_proc
         WHERE (pronamespace = 'worlds'::regnamespace AND prosrc ~ '\\mplatform\\.')
            OR (pronamespace = 'platform'::regnamespace AND prosrc ~ '\\mworlds\\.')",
        "SELECT rolname || ' in ' || nspname FROM pg_roles, pg_namespace n
         WHERE rolname LIKE 'writ\\_%' AND nspname IN ('core', 'worlds', 'platform')
           AND has_schema_privilege(rolname, n.oid, 'CREATE, USAGE')
           AND (has_schema_privilege(rolname, n.oid, 'CREATE')
                OR nspname NOT IN ('core', replace(substr(rolname, 6), 'api', 'platform')))",
        // An event type that a role of the other context may publish.
        "SELECT event_type FROM core.event_types, unnest(publishers) publisher
         WHERE replace(substr(publisher, 6), 'api', 'platform') <> source",
    ];
    for query in loopholes {
        assert_eq!(names(&owner, query).await, [""; 0], "{query}");
    }
}

/// A new one belongs here once its arguments have been thought through: its caller may pass anything.
#[tokio::test]
async fn each_function_that_runs_as_the_owner_has_been_reviewed() {
    let db = TestDb::new().await;
    let found = "SELECT oid::regproc::text COLLATE \"C\" FROM pg_proc WHERE prosecdef ORDER BY 1";
    let reviewed = "core.claim_deliveries core.fail_delivery core.finish_deliveries core.hand_over
        core.keep_outbox_partitions core.live_pods core.partition_outbox core.publish
        core.relay_beat core.release_deliveries core.replay_events core.route_events
        core.route_urgent_events core.seconds_until_due core.sweep_event_handled core.sweep_outbox
        platform.append_log_batch platform.keep_marks platform.lock_changes platform.note_change
        platform.note_log_origin platform.note_routing_change platform.sweep_decision_log
        worlds.sweep_candidate_outcomes worlds.sweep_failure_clusters";
    assert_eq!(
        names(&db.owner_pool(), found).await,
        reviewed.split_whitespace().collect::<Vec<_>>()
    );
}

#[tokio::test]
async fn no_argument_makes_such_a_function_do_more_than_its_caller_may() {
    let db = TestDb::new().await;
    let run = async |role: &str, sql: &str| {
        sqlx::raw_sql(AssertSqlSafe(sql))
            .execute(&db.pool(role))
            .await
            .map(drop)
            .map_err(|it| it.to_string())
    };
    let publish = |event_type: &str, generation: i32| {
        let id = "'01900000-0000-7000-8000-000000000000'";
        format!(
            "SELECT core.publish({id}, '{event_type}', 1, NULL, NULL, '{{}}', NULL, NULL, {generation})"
        )
    };
    let append = |pod: &str, batch: i64, at: &str| {
        format!(
            "SELECT platform.append_log_batch('00000000000000aa', '{pod}', 'buffered', 'epoch', {batch},
                 1::smallint, '{at}', '{at}', 0, 0, false, 0, 'epoch', '', '', '', '{{}}', '', '')"
        )
    };
    run("writ_worlds", &publish("world_model_version_revoked", 0)).await.unwrap();
    run("writ_api", &append("own", 0, "epoch")).await.unwrap();
    for (role, sql, refusal) in [
        ("writ_api", publish("decision_batch_recorded", 0), "already has the id"),
        ("writ_api", publish("decision_batch_recorded", -1), "no generation"),
        ("writ_api", append("other", 1, "epoch"), "another writer"),
        ("writ_api", append("own", -1, "epoch"), "out of range"),
        ("writ_api", append("own", 1, "infinity"), "out of range"),
        (
            "writ_worlds",
            "SELECT core.seconds_until_due(0, '{platform.approvals}', '{x}', true)".to_owned(),
            "another context",
        ),
    ] {
        assert!(run(role, &sql).await.expect_err(&sql).contains(refusal), "{sql}");
    }

    // An old batch with a high number, an open cluster, and another pod's chain to be described.
    let owner = db.owner_pool();
    run("writ_api", &append("own", 999, "epoch")).await.unwrap();
    let planted = "UPDATE platform.decision_log SET recorded_at = 'epoch' WHERE batch = 999;
        INSERT INTO platform.decision_log_cursors VALUES ('00000000000000aa', 999, false);
        INSERT INTO worlds.failure_clusters
        VALUES (gen_random_uuid(), 'a', 'b', 'c', 'd', 'e', 1, now(), now(), now(), '{}')";
    sqlx::raw_sql(planted).execute(&owner).await.unwrap();
    for (role, call) in [
        ("writ_platform", "platform.sweep_decision_log('0', '0', 100)"),
        ("writ_worlds", "worlds.sweep_failure_clusters('-2 days', '0', 100)"),
        ("writ_api", "platform.note_log_origin('00000000000000aa', now(), '', NULL, NULL, NULL)"),
    ] {
        run(role, &format!("SELECT {call}")).await.unwrap();
    }
    let left = "SELECT count(*)::text FROM platform.decision_log
        UNION ALL SELECT count(*)::text FROM worlds.failure_clusters WHERE deleted_at IS NULL
        UNION ALL SELECT count(*)::text FROM platform.decision_log_origins";
    assert_eq!(names(&owner, left).await, ["2", "1", "0"]);
}
