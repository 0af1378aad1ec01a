-- The decision log: a chain of batches for each run of a pod. Pods may only add to it.

CREATE TABLE platform.decision_log_chains (
    chain_id text COLLATE "C" PRIMARY KEY CHECK (chain_id ~ '^[0-9a-f]{16}$'),
    pod text NOT NULL,
    mode text NOT NULL,
    started_at timestamptz NOT NULL,
    -- The last batch that retention deleted. The rest of the chain verifies from here.
    checkpoint_batch bigint,
    checkpoint_hash bytea,
    checkpoint_at timestamptz,
    checkpoint_sealed boolean NOT NULL DEFAULT false
);

-- No foreign key to the chain: it would cost every write a lock, and `audit verify` finds a batch
-- that has no chain.
CREATE TABLE platform.decision_log (
    chain_id text COLLATE "C" NOT NULL CHECK (chain_id ~ '^[0-9a-f]{16}$'),
    batch bigint NOT NULL,
    format smallint NOT NULL,
    first_at timestamptz NOT NULL,
    last_at timestamptz NOT NULL,
    decisions bigint NOT NULL,
    refusals bigint NOT NULL,
    sealed boolean NOT NULL,
    lost_batches bigint NOT NULL,
    previous_at timestamptz NOT NULL,
    previous_hash bytea NOT NULL,
    contexts_hash bytea NOT NULL,
    hash bytea NOT NULL,
    worlds text[] NOT NULL,
    entries bytea NOT NULL,
    contexts bytea NOT NULL,
    recorded_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (chain_id, batch)
);
CREATE INDEX decision_log_by_time ON platform.decision_log (last_at, chain_id, batch);
-- Nearly empty: only a frozen pod or a stepped clock makes such a batch. It tells a search how long
-- after its period a batch may end and still hold a record of that period.
CREATE INDEX decision_log_long_batches ON platform.decision_log ((last_at - first_at))
    WHERE last_at - first_at > interval '2 seconds';

-- Pods have compressed these already.
ALTER TABLE platform.decision_log
    ALTER entries SET STORAGE EXTERNAL,
    ALTER contexts SET STORAGE EXTERNAL;

-- The last batch of each chain that the cards and clusters have counted.
CREATE TABLE platform.decision_log_cursors (
    chain_id text COLLATE "C" PRIMARY KEY,
    batch bigint NOT NULL,
    sealed boolean NOT NULL
);

-- A pod can count its batches, but cannot read what any pod has logged.
GRANT SELECT (chain_id, checkpoint_batch) ON platform.decision_log_chains TO writ_api;
GRANT SELECT (chain_id, batch) ON platform.decision_log TO writ_api;
GRANT SELECT ON platform.decision_log_chains, platform.decision_log TO writ_platform;
GRANT SELECT, INSERT, UPDATE ON platform.decision_log_cursors TO writ_platform;

-- Adds a batch, and its chain if that is not there. Doing so again adds nothing.
--
-- A pod that gives up on a write tries again on a new connection. Without the lock timeout, a long
-- lock on the log would leave one more backend waiting after each try.
CREATE FUNCTION platform.append_log_batch(
    chain_id text, pod text, mode text, started_at timestamptz,
    batch bigint, format smallint, first_at timestamptz, last_at timestamptz, decisions bigint,
    refusals bigint, sealed boolean, lost_batches bigint, previous_at timestamptz,
    previous_hash bytea, contexts_hash bytea, hash bytea, worlds text[], entries bytea, contexts bytea
) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET lock_timeout = '5s' AS $$
BEGIN
    -- `durable` answers wait for the disk, and a batch that vanished in a crash would break its chain.
    IF current_setting('synchronous_commit') = 'off' THEN
        SET LOCAL synchronous_commit = on;
    END IF;
    INSERT INTO platform.decision_log_chains VALUES (chain_id, pod, mode, started_at)
    ON CONFLICT DO NOTHING;
    INSERT INTO platform.decision_log
    VALUES (chain_id, batch, format, first_at, last_at, decisions, refusals, sealed, lost_batches,
            previous_at, previous_hash, contexts_hash, hash, worlds, entries, contexts)
    ON CONFLICT DO NOTHING;
END
$$;
GRANT EXECUTE ON FUNCTION platform.append_log_batch TO writ_api;

-- The next 256 batches of a chain, and of a span of time. Left to its estimates, Postgres would
-- sometimes sort all the rest of the log for each page, so these two can only walk an index.
CREATE FUNCTION platform.log_batches_of_chain(chain text, first_batch bigint, last_batch bigint)
RETURNS SETOF platform.decision_log
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET enable_sort = off AS $$
BEGIN
    RETURN QUERY SELECT * FROM platform.decision_log
    WHERE chain_id = chain AND batch BETWEEN first_batch AND last_batch
    ORDER BY batch LIMIT 256;
END
$$;

-- A null world or time is no limit. `past_*` is the last batch that the reader has had.
CREATE FUNCTION platform.log_batches_of_span(
    world text, since timestamptz, until timestamptz, newest_first boolean,
    past_at timestamptz, past_chain text, past_batch bigint
) RETURNS SETOF platform.decision_log
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET enable_sort = off AS $$
DECLARE
    -- No batch that ends this late holds a record from before `until`.
    horizon timestamptz;
BEGIN
    since := coalesce(since, '-infinity');
    until := coalesce(until, 'infinity');
    SELECT until + coalesce(max(last_at - first_at), '2 seconds') INTO horizon
    FROM platform.decision_log WHERE last_at - first_at > interval '2 seconds';

    IF newest_first THEN
        RETURN QUERY SELECT * FROM platform.decision_log
        WHERE (last_at, chain_id, batch) < (coalesce(past_at, horizon), past_chain, past_batch)
          AND last_at >= since AND first_at < until
          AND worlds <> '{}' AND (world IS NULL OR world = ANY (worlds))
        ORDER BY last_at DESC, chain_id DESC, batch DESC LIMIT 256;
    ELSE
        RETURN QUERY SELECT * FROM platform.decision_log
        WHERE (last_at, chain_id, batch) > (coalesce(past_at, since), past_chain, past_batch)
          AND last_at < horizon AND first_at < until
          AND worlds <> '{}' AND (world IS NULL OR world = ANY (worlds))
        ORDER BY last_at, chain_id, batch LIMIT 256;
    END IF;
END
$$;
GRANT EXECUTE ON FUNCTION platform.log_batches_of_chain, platform.log_batches_of_span
    TO writ_platform;

-- Deletes the old start of each chain and leaves a checkpoint. A batch goes only when both the
-- pod's clock and the database's call it old, and the cards have counted it.
CREATE FUNCTION platform.sweep_decision_log(keep interval, tombstone interval, batch_size integer)
RETURNS bigint
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    WITH oldest AS (
        SELECT log.chain_id, log.batch, log.hash, log.last_at, log.sealed
        FROM platform.decision_log AS log
        JOIN platform.decision_log_cursors AS counted
            ON counted.chain_id = log.chain_id AND counted.batch >= log.batch
        WHERE log.last_at < now() - keep - tombstone
          AND log.recorded_at < now() - keep - tombstone
        ORDER BY log.last_at
        LIMIT batch_size
    ), checkpoints AS (
        UPDATE platform.decision_log_chains AS chain
        SET checkpoint_batch = last.batch,
            checkpoint_hash = last.hash,
            checkpoint_at = last.last_at,
            checkpoint_sealed = last.sealed
        FROM (SELECT DISTINCT ON (chain_id) * FROM oldest ORDER BY chain_id, batch DESC) AS last
        WHERE chain.chain_id = last.chain_id AND last.batch > coalesce(chain.checkpoint_batch, -1)
        RETURNING chain.chain_id, chain.checkpoint_batch
    ), deleted AS (
        DELETE FROM platform.decision_log AS log
        USING checkpoints
        WHERE log.chain_id = checkpoints.chain_id AND log.batch <= checkpoints.checkpoint_batch
        RETURNING 1
    )
    SELECT count(*) FROM deleted
$$;
GRANT EXECUTE ON FUNCTION platform.sweep_decision_log TO writ_platform;

INSERT INTO core.retention_policies (name, owner, keep, tombstone, sweep)
VALUES ('decision_log', 'platform', '90 days', '0 days', 'platform.sweep_decision_log');

INSERT INTO core.event_types (event_type, source, publishers, content_class)
VALUES ('decision_batch_recorded', 'platform', '{writ_api}', 'telemetry');
