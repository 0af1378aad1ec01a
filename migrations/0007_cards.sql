-- What the projector makes of the decision log: the figures on cards, and failure clusters.

-- A projection of worlds.
CREATE TABLE platform.world_model_cards (
    org text NOT NULL,
    domain text NOT NULL,
    version bigint NOT NULL,
    card jsonb NOT NULL,
    -- Each action's rule ids, so that a rule that never decides still shows.
    rules jsonb NOT NULL,
    PRIMARY KEY (org, domain, version)
);

-- Changes in one transaction with platform.decision_log_cursors, and outlives the log's retention.
CREATE TABLE platform.decision_tallies (
    org text NOT NULL,
    domain text NOT NULL,
    version bigint NOT NULL,
    -- Rewritten often and never looked into, so Postgres is spared building jsonb.
    tally json NOT NULL,
    PRIMARY KEY (org, domain, version)
) WITH (fillfactor = 50);

-- How often one cause occurred in one window. It is a cluster once `detected_at` is set.
CREATE TABLE platform.failure_clusters (
    id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    org text NOT NULL,
    domain text NOT NULL,
    action text NOT NULL,
    cause_kind text NOT NULL,
    cause_name text NOT NULL,
    window_start timestamptz NOT NULL,
    window_end timestamptz NOT NULL,
    count bigint NOT NULL,
    first_seen_at timestamptz NOT NULL,
    first_version bigint NOT NULL,
    last_seen_at timestamptz NOT NULL,
    sample_decision_ids text[] NOT NULL,
    detected_at timestamptz,
    deleted_at timestamptz,
    UNIQUE (org, domain, action, cause_kind, cause_name, window_start)
);
CREATE INDEX ON platform.failure_clusters (window_end);

GRANT SELECT, INSERT, UPDATE ON platform.world_model_cards, platform.decision_tallies
    TO writ_platform;
GRANT SELECT ON platform.world_model_cards, platform.decision_tallies TO writ_api;
GRANT SELECT, INSERT, UPDATE, DELETE ON platform.failure_clusters TO writ_platform;

-- A cluster closes when a day passes with no repeat, and its retention starts then.
CREATE FUNCTION platform.sweep_failure_clusters(keep interval, tombstone interval, batch integer)
RETURNS bigint
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    WITH tombstoned AS (
        UPDATE platform.failure_clusters SET deleted_at = now()
        WHERE id IN (
            SELECT id FROM platform.failure_clusters
            WHERE deleted_at IS NULL AND window_end < now() - interval '1 day' - keep
            LIMIT batch FOR UPDATE SKIP LOCKED)
        RETURNING 1
    ), deleted AS (
        DELETE FROM platform.failure_clusters
        WHERE id IN (
            SELECT id FROM platform.failure_clusters
            WHERE deleted_at < now() - tombstone AND window_end < now() - interval '1 day' - keep
            LIMIT batch FOR UPDATE SKIP LOCKED)
        RETURNING 1
    )
    SELECT (SELECT count(*) FROM tombstoned) + (SELECT count(*) FROM deleted)
$$;
GRANT EXECUTE ON FUNCTION platform.sweep_failure_clusters TO writ_platform;

INSERT INTO core.retention_policies (name, owner, keep, tombstone, sweep)
VALUES ('failure_clusters', 'platform', '90 days', '7 days', 'platform.sweep_failure_clusters');

INSERT INTO core.event_types (event_type, source, publishers)
VALUES ('failure_cluster_detected', 'platform', '{writ_platform}');

INSERT INTO core.subscriptions (handler, event_type) VALUES
    ('platform.world_model_card', 'worlds.world_model_card.published'),
    ('platform.world_model_card', 'world_model_version_restated'),
    ('platform.decision_recorded_aggregator', 'decision_batch_recorded'),
    ('platform.cluster_diagnosis', 'failure_cluster_detected');
