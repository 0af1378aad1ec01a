-- Agent tasks, and what operations send back to authors: rule candidates and notes.

CREATE TABLE platform.agent_tasks (
    id uuid PRIMARY KEY,
    org text NOT NULL,
    domain text NOT NULL,
    kind text NOT NULL,
    input jsonb NOT NULL,
    status text NOT NULL CHECK (status IN (
        'awaiting_approval', 'dispatched', 'queued', 'running',
        'succeeded', 'failed', 'rejected', 'cancelled')),
    requested_by text NOT NULL,
    approved_by text,
    approved_at timestamptz,
    conversation_id text,
    triggered_by_event_id uuid,
    -- A worker's checkpoint, from which the next one goes on.
    progress jsonb,
    result jsonb,
    -- Why it failed, or was rejected or cancelled.
    reason text,
    attempts integer NOT NULL DEFAULT 0,
    -- New for each attempt, so that a worker that has lost its lease can write nothing.
    claim uuid,
    lease_expires_at timestamptz,
    created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    started_at timestamptz,
    finished_at timestamptz,
    -- Who rejected or cancelled it.
    ended_by text,
    deleted_at timestamptz,
    CHECK ((finished_at IS NULL) =
           (status IN ('awaiting_approval', 'dispatched', 'queued', 'running')))
);
CREATE INDEX ON platform.agent_tasks (org, domain, created_at);
CREATE INDEX ON platform.agent_tasks (finished_at);

-- A candidate has its task's id, and is kept after the task is swept, as its outcome is.
CREATE TABLE platform.rule_candidates (
    id uuid PRIMARY KEY,
    org text NOT NULL,
    domain text NOT NULL,
    authority_version bigint NOT NULL,
    rule_text text NOT NULL,
    proposed_by text NOT NULL,
    proposed_at timestamptz NOT NULL DEFAULT clock_timestamp()
);

-- A replica of worlds.rule_candidate_outcomes.
CREATE TABLE platform.rule_candidate_outcomes_replica (
    event_id uuid PRIMARY KEY,
    rule_candidate_id uuid NOT NULL,
    outcome text NOT NULL,
    reason_code text,
    reason text NOT NULL,
    recorded_at timestamptz NOT NULL,
    deleted_at timestamptz
);
CREATE INDEX ON platform.rule_candidate_outcomes_replica (rule_candidate_id);

-- Long-term notes. They are kept for good.
CREATE TABLE platform.t3_memory (
    id uuid PRIMARY KEY,
    org text NOT NULL,
    domain text NOT NULL,
    body text NOT NULL,
    decision_id text,
    written_by text NOT NULL,
    written_at timestamptz NOT NULL DEFAULT clock_timestamp()
);
CREATE INDEX ON platform.t3_memory (org, domain, written_at);

GRANT SELECT, INSERT, UPDATE, DELETE ON platform.agent_tasks TO writ_platform;
GRANT SELECT, INSERT ON platform.rule_candidates, platform.t3_memory TO writ_platform;
GRANT SELECT, INSERT, UPDATE (reason, deleted_at) ON platform.rule_candidate_outcomes_replica
    TO writ_platform;

CREATE FUNCTION platform.sweep_agent_tasks(keep interval, tombstone interval, batch integer)
RETURNS bigint
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    WITH tombstoned AS (
        UPDATE platform.agent_tasks SET deleted_at = now()
        WHERE id IN (
            SELECT id FROM platform.agent_tasks
            WHERE deleted_at IS NULL AND finished_at < now() - keep
            LIMIT batch FOR UPDATE SKIP LOCKED)
        RETURNING 1
    ), deleted AS (
        DELETE FROM platform.agent_tasks
        WHERE id IN (
            SELECT id FROM platform.agent_tasks
            WHERE deleted_at < now() - tombstone AND finished_at < now() - keep
            LIMIT batch FOR UPDATE SKIP LOCKED)
        RETURNING 1
    )
    SELECT (SELECT count(*) FROM tombstoned) + (SELECT count(*) FROM deleted)
$$;

CREATE FUNCTION platform.sweep_candidate_outcomes(keep interval, tombstone interval, batch integer)
RETURNS bigint
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    WITH due AS (
        SELECT event_id FROM platform.rule_candidate_outcomes_replica
        WHERE (deleted_at IS NULL AND recorded_at < now() - keep)
           OR (deleted_at < now() - tombstone AND reason <> '')
        LIMIT batch
    ), swept AS (
        UPDATE platform.rule_candidate_outcomes_replica AS outcome
        SET deleted_at = coalesce(deleted_at, now()),
            reason = CASE WHEN deleted_at < now() - tombstone THEN '' ELSE reason END
        FROM due WHERE outcome.event_id = due.event_id
        RETURNING 1
    )
    SELECT count(*) FROM swept
$$;
GRANT EXECUTE ON FUNCTION platform.sweep_agent_tasks, platform.sweep_candidate_outcomes
    TO writ_platform;

INSERT INTO core.retention_policies (name, owner, keep, tombstone, sweep) VALUES
    ('agent_tasks', 'platform', '90 days', '7 days', 'platform.sweep_agent_tasks'),
    ('candidate_outcomes_replica', 'platform', '730 days', '30 days',
     'platform.sweep_candidate_outcomes');

INSERT INTO core.event_types (event_type, source, publishers) VALUES
    ('agent.task.dispatched', 'platform', '{writ_platform}'),
    ('rule_candidate_published', 'platform', '{writ_platform}'),
    ('platform.t3_memory.written', 'platform', '{writ_platform}');

INSERT INTO core.subscriptions (handler, event_type) VALUES
    ('platform.agent_task_queue', 'agent.task.dispatched'),
    ('platform.rule_candidate_outcomes_replica', 'rule_candidate_outcome_recorded');
