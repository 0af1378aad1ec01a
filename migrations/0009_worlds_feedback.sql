-- What operations feed back into worlds, and the stored reports on sources.

-- One answer to each `rule_candidate_published` event.
CREATE TABLE worlds.rule_candidate_outcomes (
    event_id uuid PRIMARY KEY,
    rule_candidate_id uuid NOT NULL,
    outcome text NOT NULL CHECK (outcome IN ('accepted', 'rejected')),
    reason_code text CHECK (
        reason_code IN ('schema_invalid', 'authority_mismatch', 'business_conflict', 'other')
    ),
    reason text NOT NULL,
    recorded_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    deleted_at timestamptz,
    CHECK ((outcome = 'rejected') = (reason_code IS NOT NULL))
);
CREATE INDEX ON worlds.rule_candidate_outcomes (recorded_at) WHERE reason <> '';

CREATE TABLE worlds.t3_memory_replica (
    memory_id uuid PRIMARY KEY,
    org text NOT NULL,
    domain text NOT NULL,
    body text NOT NULL,
    decision_id text,
    written_by text NOT NULL,
    written_at timestamptz NOT NULL,
    updated_at timestamptz NOT NULL DEFAULT clock_timestamp()
);
CREATE INDEX ON worlds.t3_memory_replica (org, domain, written_at);

-- One row for each window in which a cause passed the threshold.
CREATE TABLE worlds.failure_clusters (
    cluster_id uuid PRIMARY KEY,
    org text NOT NULL,
    domain text NOT NULL,
    action text NOT NULL,
    cause_kind text NOT NULL,
    cause_name text NOT NULL,
    count bigint NOT NULL,
    window_start timestamptz NOT NULL,
    window_end timestamptz NOT NULL,
    last_seen_at timestamptz NOT NULL,
    sample_decision_ids text[] NOT NULL,
    updated_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    deleted_at timestamptz
);
CREATE INDEX ON worlds.failure_clusters (org, domain, last_seen_at);

-- A cluster is open until a day passes with no repeat.
CREATE VIEW worlds.open_failure_clusters AS
    SELECT * FROM worlds.failure_clusters WHERE last_seen_at > now() - interval '1 day';

-- `location` is a host and a folder. `org` and `domain` are null when the source names no world.
-- The report is `json`, since `jsonb` refuses the NUL that an author's text may hold.
CREATE TABLE worlds.readiness_cache (
    location text PRIMARY KEY,
    org text,
    domain text,
    fingerprint text NOT NULL,
    checked_at timestamptz NOT NULL,
    report json NOT NULL
);
CREATE TABLE worlds.capabilities_cache (LIKE worlds.readiness_cache INCLUDING ALL);
CREATE TABLE worlds.sbom_cache (LIKE worlds.readiness_cache INCLUDING ALL);

GRANT SELECT, INSERT ON
    worlds.rule_candidate_outcomes, worlds.t3_memory_replica, worlds.failure_clusters
    TO writ_worlds;
GRANT SELECT ON worlds.open_failure_clusters TO writ_worlds;
GRANT SELECT, INSERT, UPDATE, DELETE ON
    worlds.readiness_cache, worlds.capabilities_cache, worlds.sbom_cache
    TO writ_worlds;

CREATE FUNCTION worlds.sweep_candidate_outcomes(keep interval, tombstone interval, batch integer)
RETURNS bigint LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    WITH due AS (
        SELECT event_id FROM worlds.rule_candidate_outcomes
        WHERE reason <> '' AND recorded_at < now() - keep
            AND (deleted_at IS NULL OR recorded_at < now() - keep - tombstone)
        LIMIT batch FOR UPDATE SKIP LOCKED
    ), swept AS (
        UPDATE worlds.rule_candidate_outcomes AS outcome
        SET deleted_at = coalesce(deleted_at, now()),
            reason = CASE WHEN recorded_at < now() - keep - tombstone THEN '' ELSE reason END
        FROM due WHERE outcome.event_id = due.event_id
        RETURNING 1
    )
    SELECT count(*) FROM swept
$$;

CREATE FUNCTION worlds.sweep_failure_clusters(keep interval, tombstone interval, batch integer)
RETURNS bigint LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    WITH due AS (
        SELECT cluster_id, last_seen_at < now() - interval '1 day' - keep - tombstone AS expired
        FROM worlds.failure_clusters
        WHERE last_seen_at < now() - interval '1 day' - keep
            AND (deleted_at IS NULL OR last_seen_at < now() - interval '1 day' - keep - tombstone)
        LIMIT batch FOR UPDATE SKIP LOCKED
    ), marked AS (
        UPDATE worlds.failure_clusters SET deleted_at = now()
        WHERE cluster_id IN (SELECT cluster_id FROM due WHERE NOT expired)
    ), deleted AS (
        DELETE FROM worlds.failure_clusters
        WHERE cluster_id IN (SELECT cluster_id FROM due WHERE expired)
    )
    SELECT count(*) FROM due
$$;

-- Hosts come and go, and each leaves its reports behind.
CREATE FUNCTION worlds.sweep_source_reports(keep interval, tombstone interval, batch integer)
RETURNS bigint LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    cache text;
    deleted bigint;
    total bigint := 0;
BEGIN
    FOREACH cache IN ARRAY ARRAY['readiness_cache', 'capabilities_cache', 'sbom_cache'] LOOP
        EXECUTE format(
            'DELETE FROM worlds.%1$I WHERE location IN (
                SELECT location FROM worlds.%1$I WHERE checked_at < $1
                LIMIT $2 FOR UPDATE SKIP LOCKED
            )', cache
        ) USING now() - keep - tombstone, batch;
        GET DIAGNOSTICS deleted = ROW_COUNT;
        total := total + deleted;
    END LOOP;
    RETURN total;
END
$$;

GRANT EXECUTE ON FUNCTION
    worlds.sweep_candidate_outcomes, worlds.sweep_failure_clusters, worlds.sweep_source_reports
    TO writ_worlds;

INSERT INTO core.retention_policies (name, owner, keep, tombstone, sweep) VALUES
    ('candidate_outcomes', 'worlds', '730 days', '30 days', 'worlds.sweep_candidate_outcomes'),
    ('failure_clusters_replica', 'worlds', '90 days', '7 days', 'worlds.sweep_failure_clusters'),
    ('source_reports', 'worlds', '7 days', '0', 'worlds.sweep_source_reports');

INSERT INTO core.subscriptions (handler, event_type) VALUES
    ('worlds.rule_candidate', 'rule_candidate_published'),
    ('worlds.t3_memory_replica', 'platform.t3_memory.written'),
    ('worlds.failure_clusters', 'failure_cluster_detected');
