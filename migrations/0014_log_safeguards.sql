-- The decision log loses nothing in silence: not to an early sweep, and not to a conflicting batch.

-- The policy's sweep keeps rows this long whatever it is asked. Only the owner writes this table.
ALTER TABLE core.retention_policies ADD floor interval CHECK (floor >= '0');
UPDATE core.retention_policies SET floor = '7 days' WHERE name = 'decision_log';

-- When each chain was last pruned, and the least age at which it has ever lost a batch.
CREATE TABLE platform.decision_log_prunings (
    chain_id text COLLATE "C" PRIMARY KEY,
    pruned_at timestamptz NOT NULL,
    youngest interval NOT NULL
);

-- What a pod says of a chain as it opens it.
CREATE TABLE platform.decision_log_origins (
    chain_id text COLLATE "C" PRIMARY KEY,
    -- The version of the time zone database by which its decisions were made.
    zoneinfo text NOT NULL CHECK (octet_length(zoneinfo) <= 256),
    -- Set if it holds what the pod cut for another chain, from that batch on, and could not store
    -- there. Callers know its decisions by their ids in that chain.
    moved_from text COLLATE "C" CHECK (moved_from ~ '^[0-9a-f]{16}$'),
    moved_from_batch bigint CHECK (moved_from_batch BETWEEN 0 AND 1::bigint << 40),
    CHECK ((moved_from IS NULL) = (moved_from_batch IS NULL))
);

CREATE INDEX ON platform.decision_log_origins (moved_from) WHERE moved_from IS NOT NULL;

GRANT SELECT ON platform.decision_log_prunings, platform.decision_log_origins TO writ_platform;

-- Deletes the old start of each chain and leaves a checkpoint. A batch goes only when both the
-- pod's clock and the database's call it old, and the cards have counted it.
--
-- The floor is compared as a time, in UTC: how long a month or a day is depends on the caller's
-- interval and time zone.
CREATE OR REPLACE FUNCTION platform.sweep_decision_log(
    keep interval, tombstone interval, batch_size integer
) RETURNS bigint
LANGUAGE plpgsql STRICT SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET timezone = 'UTC'
AS $$
DECLARE
    cutoff timestamptz := least(now() - keep - tombstone, now() - coalesce(
        (SELECT floor FROM core.retention_policies WHERE name = 'decision_log'), '7 days'
    ));
    swept bigint;
BEGIN
    WITH oldest AS (
        SELECT log.chain_id, log.batch, log.hash, log.last_at, log.sealed
        FROM platform.decision_log AS log
        JOIN platform.decision_log_cursors AS counted
            ON counted.chain_id = log.chain_id AND counted.batch >= log.batch
        WHERE log.last_at < cutoff AND log.recorded_at < cutoff
        ORDER BY log.last_at
        LIMIT batch_size
    ), young AS MATERIALIZED (
        -- An old batch with a high number must not take the younger ones below it along.
        SELECT reach.chain_id, (
            SELECT min(log.batch) FROM platform.decision_log AS log
            WHERE log.chain_id = reach.chain_id AND log.batch < reach.batch
              AND log.recorded_at >= cutoff
        ) AS batch
        FROM (SELECT chain_id, max(batch) AS batch FROM oldest GROUP BY chain_id) AS reach
    ), checkpoints AS (
        UPDATE platform.decision_log_chains AS chain
        SET checkpoint_batch = last.batch,
            checkpoint_hash = last.hash,
            checkpoint_at = last.last_at,
            checkpoint_sealed = last.sealed
        FROM (
            SELECT DISTINCT ON (chain_id) oldest.* FROM oldest JOIN young USING (chain_id)
            WHERE young.batch IS NULL OR oldest.batch < young.batch
            ORDER BY chain_id, oldest.batch DESC
        ) AS last
        WHERE chain.chain_id = last.chain_id AND last.batch > coalesce(chain.checkpoint_batch, -1)
        RETURNING chain.chain_id, chain.checkpoint_batch, chain.checkpoint_at
    ), noted AS (
        INSERT INTO platform.decision_log_prunings AS earlier
        SELECT chain_id, now(), now() - greatest(checkpoint_at, 'epoch') FROM checkpoints
        ON CONFLICT (chain_id) DO UPDATE
        SET pruned_at = excluded.pruned_at, youngest = least(earlier.youngest, excluded.youngest)
    ), deleted AS (
        DELETE FROM platform.decision_log AS log
        USING checkpoints
        WHERE log.chain_id = checkpoints.chain_id AND log.batch <= checkpoints.checkpoint_batch
        RETURNING 1
    )
    SELECT count(*) INTO swept FROM deleted;
    RETURN swept;
END
$$;

-- Adds a batch, and its chain if that is not there. Doing so again adds nothing. It fails with WR002
-- if the chain is another writer's, or if the batch's place is taken by another or was pruned.
--
-- A pod that gives up on a write tries again on a new connection. Without the lock timeout, a long
-- lock on the log would leave one more backend waiting after each try.
CREATE OR REPLACE FUNCTION platform.append_log_batch(
    chain_id text, pod text, mode text, started_at timestamptz,
    batch bigint, format smallint, first_at timestamptz, last_at timestamptz, decisions bigint,
    refusals bigint, sealed boolean, lost_batches bigint, previous_at timestamptz,
    previous_hash bytea, contexts_hash bytea, hash bytea, worlds text[], entries bytea, contexts bytea
) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET lock_timeout = '5s' AS $$
#variable_conflict use_variable
BEGIN
    -- `durable` answers wait for the disk, and a batch that vanished in a crash would break its chain.
    IF current_setting('synchronous_commit') = 'off' THEN
        SET LOCAL synchronous_commit = on;
    END IF;
    -- One such row would stop every reader of the log.
    IF least(batch, decisions, refusals, lost_batches) < 0
        OR greatest(batch, decisions, refusals, lost_batches) > 1::bigint << 40
        OR least(started_at, first_at, last_at, previous_at) < '0001-01-01Z'
        OR greatest(started_at, first_at, last_at, previous_at) > '9999-12-31Z'
        OR array_ndims(worlds) > 1 OR array_lower(worlds, 1) <> 1
        OR EXISTS (SELECT FROM unnest(worlds) AS world WHERE world IS NULL)
    THEN
        RAISE 'a count, a time or a world of the batch is out of range'
            USING ERRCODE = 'invalid_parameter_value';
    END IF;
    INSERT INTO platform.decision_log_chains VALUES (chain_id, pod, mode, started_at)
    ON CONFLICT DO NOTHING;
    IF NOT FOUND AND NOT EXISTS (
        SELECT FROM platform.decision_log_chains AS kept
        WHERE (kept.chain_id, kept.pod, kept.mode, kept.started_at) = (chain_id, pod, mode, started_at)
          AND batch > coalesce(kept.checkpoint_batch, -1)
    ) THEN
        RAISE 'chain % has another writer, or was pruned past batch %', chain_id, batch
            USING ERRCODE = 'WR002';
    END IF;
    INSERT INTO platform.decision_log
    VALUES (chain_id, batch, format, first_at, last_at, decisions, refusals, sealed, lost_batches,
            previous_at, previous_hash, contexts_hash, hash, worlds, entries, contexts)
    ON CONFLICT DO NOTHING;
    IF NOT FOUND AND NOT EXISTS (
        SELECT FROM platform.decision_log AS kept
        WHERE (kept.chain_id, kept.batch, kept.hash) = (chain_id, batch, hash)
    ) THEN
        RAISE 'another batch is stored as number % of chain %', batch, chain_id
            USING ERRCODE = 'WR002';
    END IF;
END
$$;

-- Only a chain's writer knows when it started, since a pod cannot read that column. That proves
-- both this chain, and the one whose batches it says that it holds.
CREATE FUNCTION platform.note_log_origin(
    chain text, chain_started_at timestamptz, zoneinfo text,
    moved_from text, moved_from_batch bigint, moved_from_started_at timestamptz
) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO platform.decision_log_origins
    SELECT own.chain_id, zoneinfo, left_behind.chain_id,
           CASE WHEN left_behind.chain_id IS NOT NULL THEN moved_from_batch END
    FROM platform.decision_log_chains AS own
    LEFT JOIN platform.decision_log_chains AS left_behind
        ON (left_behind.chain_id, left_behind.started_at) = (moved_from, moved_from_started_at)
    WHERE own.chain_id = chain AND own.started_at = chain_started_at
    ON CONFLICT DO NOTHING
$$;

GRANT EXECUTE ON FUNCTION platform.note_log_origin TO writ_api;
