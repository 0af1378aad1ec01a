-- Looking after the outbox: replay, generations, retention and partitions.

-- Reopens those of `ids` that are dead letters of the caller's, for the handlers that gave up.
CREATE FUNCTION core.replay_events(ids uuid[]) RETURNS SETOF uuid
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    dead record;
BEGIN
    FOR dead IN
        SELECT id, occurred_at, event_type, failed_handlers, generation FROM core.outbox
        WHERE id = ANY(ids) AND status = 'failed'
          AND (core.caller_is('writ_operator') OR core.caller_is('writ_' || source))
        ORDER BY id FOR NO KEY UPDATE
    LOOP
        PERFORM core.open_deliveries(ARRAY[dead.id], dead.occurred_at, dead.occurred_at, ARRAY(
            SELECT handler FROM core.subscriptions
            WHERE event_type = dead.event_type AND handler = ANY(dead.failed_handlers)
        ), core.heir_of(dead.generation));
        RETURN NEXT dead.id;
    END LOOP;
END $$;
GRANT EXECUTE ON FUNCTION core.replay_events TO writ_worlds, writ_platform, writ_operator;

-- Moves the unfinished events of the generations that `heir` succeeds, and counts them. A claim
-- stays with its holder. Rows that are locked are left for the next call.
CREATE FUNCTION core.adopt_events(heir integer) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    retired integer[] := ARRAY(SELECT generation FROM core.generations WHERE successor = heir);
    in_flight uuid[];
    handlers text[];
    adopted bigint;
BEGIN
    IF cardinality(retired) = 0 THEN
        RETURN 0;
    END IF;
    WITH moved AS (
        UPDATE core.deliveries SET generation = heir
        WHERE ctid = ANY(ARRAY(
            SELECT ctid FROM core.deliveries WHERE generation = ANY(retired) AND due_at IS NOT NULL
            FOR NO KEY UPDATE SKIP LOCKED
        ))
        RETURNING event_id, handler
    )
    SELECT array_agg(event_id), array_agg(DISTINCT handler) INTO in_flight, handlers FROM moved;

    UPDATE core.outbox SET generation = heir, channel = core.channel_of(heir)
    WHERE id = ANY(
        ARRAY(SELECT id FROM core.outbox WHERE id = ANY(in_flight) FOR NO KEY UPDATE SKIP LOCKED)
        || ARRAY(
            SELECT id FROM core.outbox WHERE status = 'pending' AND generation = ANY(retired)
            FOR NO KEY UPDATE SKIP LOCKED
        )
    );
    GET DIAGNOSTICS adopted = ROW_COUNT;
    PERFORM core.wake_consumers(heir, handlers);
    IF adopted > 0 THEN
        PERFORM pg_notify(core.channel_of(heir), '');
    END IF;
    RETURN adopted;
END $$;

-- With no old generation, it is the current one that retires.
CREATE FUNCTION core.hand_over(
    old_generation integer, new_generation integer, OUT retired integer, OUT moved bigint
) LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    LOCK core.generations IN EXCLUSIVE MODE;
    retired := coalesce(old_generation, (SELECT generation FROM core.generations WHERE is_current));
    INSERT INTO core.generations (generation) VALUES (retired), (new_generation)
    ON CONFLICT DO NOTHING;
    UPDATE core.generations SET is_current = false WHERE is_current;
    UPDATE core.generations SET is_current = true, successor = NULL
    WHERE generation = new_generation;
    UPDATE core.generations SET successor = new_generation
    WHERE retired IN (generation, successor) AND generation <> new_generation;
    moved := core.adopt_events(new_generation);
END $$;
GRANT EXECUTE ON FUNCTION core.hand_over TO writ_operator;

-- Says that a generation has a relay, which takes in what a handover could not yet see.
CREATE FUNCTION core.relay_beat(of_generation integer, alive_for interval) RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM set_config('synchronous_commit', 'off', true);
    INSERT INTO core.generations (generation, relay_alive_until)
    VALUES (of_generation, now() + alive_for)
    ON CONFLICT (generation) DO UPDATE SET relay_alive_until = excluded.relay_alive_until;
    RETURN core.adopt_events(of_generation);
END $$;

-- Only delivered events are swept.
CREATE FUNCTION core.sweep_outbox(keep interval, tombstone interval, batch integer) RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tombstoned bigint;
    deleted bigint;
BEGIN
    UPDATE core.outbox SET deleted_at = now() WHERE id = ANY(ARRAY(
        SELECT id FROM core.outbox
        WHERE status = 'delivered' AND deleted_at IS NULL AND occurred_at < now() - keep
        ORDER BY occurred_at LIMIT batch FOR UPDATE SKIP LOCKED
    ));
    GET DIAGNOSTICS tombstoned = ROW_COUNT;
    DELETE FROM core.outbox WHERE id = ANY(ARRAY(
        SELECT id FROM core.outbox WHERE deleted_at <= now() - tombstone AND status = 'delivered'
        ORDER BY deleted_at LIMIT batch FOR UPDATE SKIP LOCKED
    ));
    GET DIAGNOSTICS deleted = ROW_COUNT;
    RETURN tombstoned + deleted;
END $$;

-- A dedup row stays while any event with its key may yet reach a handler.
CREATE FUNCTION core.sweep_event_handled(keep interval, tombstone interval, batch integer)
RETURNS bigint LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tombstoned bigint;
    deleted bigint;
BEGIN
    UPDATE core.event_handled SET deleted_at = now() WHERE ctid = ANY(ARRAY(
        SELECT ctid FROM core.event_handled WHERE deleted_at IS NULL AND handled_at < now() - keep
        LIMIT batch FOR UPDATE SKIP LOCKED
    ));
    GET DIAGNOSTICS tombstoned = ROW_COUNT;
    WITH undelivered AS MATERIALIZED (
        SELECT idempotency_key FROM core.outbox
        WHERE status = 'pending' OR status = 'failed'
           OR id = ANY(ARRAY(SELECT event_id FROM core.deliveries))
    )
    DELETE FROM core.event_handled WHERE ctid = ANY(ARRAY(
        SELECT ctid FROM core.event_handled h
        WHERE deleted_at <= now() - tombstone
          AND NOT EXISTS (SELECT FROM undelivered u WHERE u.idempotency_key = h.idempotency_key)
        LIMIT batch FOR UPDATE SKIP LOCKED
    ));
    GET DIAGNOSTICS deleted = ROW_COUNT;
    RETURN tombstoned + deleted;
END $$;

INSERT INTO core.retention_policies (name, owner, keep, tombstone, sweep) VALUES
    ('outbox', 'core', '45 days', '7 days', 'core.sweep_outbox'),
    ('event_handled', 'core', '60 days', '7 days', 'core.sweep_event_handled');

-- Partitioning copies no row. The table as it stands becomes the partition `outbox_before_YYYY_MM`,
-- which retention empties. It takes three transactions, of which only the second is long, and that
-- one blocks nobody: bound the table, validate the bound, and put a parent above it.

CREATE FUNCTION core.outbox_is_partitioned() RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT relkind = 'p' FROM pg_class WHERE oid = to_regclass('core.outbox'));
END $$;

CREATE FUNCTION core.outbox_partitions() RETURNS SETOF text LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY
    SELECT relname::text FROM pg_inherits JOIN pg_class ON pg_class.oid = inhrelid
    WHERE inhparent = to_regclass('core.outbox') ORDER BY right(relname, 7), length(relname) DESC;
END $$;

-- The advisory lock that a session holds from the first of those transactions to the last.
CREATE FUNCTION core.partitioning_lock() RETURNS bigint LANGUAGE sql IMMUTABLE
RETURN hashtextextended('core.outbox partitioning', 0);

CREATE FUNCTION core.bound_outbox() RETURNS timestamptz
LANGUAGE plpgsql SET timezone = 'UTC' SET lock_timeout = '1s' AS $$
DECLARE
    bound timestamptz := date_trunc('month', now() + '1 day') + '1 month';
BEGIN
    ALTER TABLE core.outbox DROP CONSTRAINT IF EXISTS before_partitioning;
    EXECUTE format(
        'ALTER TABLE core.outbox ADD CONSTRAINT before_partitioning '
        'CHECK (occurred_at < %L) NOT VALID', bound
    );
    RETURN bound;
END $$;

-- SECURITY DEFINER, so that the new tables have the old one's owner, whoever calls.
CREATE FUNCTION core.partition_outbox(bound timestamptz) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET timezone = 'UTC' SET lock_timeout = '1s' AS $$
DECLARE
    old_rows text := 'outbox_before_' || to_char(bound, 'YYYY_MM');
BEGIN
    LOCK core.outbox;
    DROP TRIGGER announce ON core.outbox;
    REVOKE ALL ON core.outbox FROM writ_worlds, writ_platform, writ_relay, writ_operator;
    EXECUTE format($ddl$
        ALTER TABLE core.outbox RENAME TO %1$I;
        CREATE TABLE core.outbox (LIKE core.%1$I INCLUDING ALL) PARTITION BY RANGE (occurred_at);
        ALTER TABLE core.outbox DROP CONSTRAINT before_partitioning;
        ALTER TABLE core.outbox ATTACH PARTITION core.%1$I FOR VALUES FROM (MINVALUE) TO (%2$L);
        ALTER TABLE core.%1$I DROP CONSTRAINT before_partitioning;
    $ddl$, old_rows, bound);
    -- Publishing must go on even if no relay has run for months.
    CREATE TABLE core.outbox_overflow PARTITION OF core.outbox DEFAULT;
    CALL core.equip_outbox();
    PERFORM core.keep_outbox_partitions();
END $$;

-- Keeps partitions for this month and three more, and drops past ones that are empty. It locks the
-- outbox only when there is something to do.
CREATE FUNCTION core.keep_outbox_partitions() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET timezone = 'UTC' SET lock_timeout = '1s' AS $$
DECLARE
    starts timestamptz;
    part text;
    is_empty boolean;
    ask_if_empty constant text := 'SELECT NOT EXISTS (SELECT FROM core.%I)';
BEGIN
    IF NOT pg_try_advisory_xact_lock(core.partitioning_lock()) THEN
        RETURN;
    END IF;
    IF NOT core.outbox_is_partitioned() THEN
        -- An interrupted partitioning leaves its bound, which would one day refuse every event.
        IF EXISTS (
            SELECT FROM pg_constraint
            WHERE conrelid = to_regclass('core.outbox') AND conname = 'before_partitioning'
        ) THEN
            ALTER TABLE core.outbox DROP CONSTRAINT before_partitioning;
        END IF;
        RETURN;
    END IF;

    FOR months_ahead IN 0 .. 3 LOOP
        starts := date_trunc('month', now()) + make_interval(months => months_ahead);
        part := 'outbox_' || to_char(starts, 'YYYY_MM');
        CONTINUE WHEN EXISTS (
            SELECT FROM core.outbox_partitions() p
            WHERE p = part OR (p LIKE 'outbox\_before\_%' AND right(p, 7) > right(part, 7))
        );
        LOCK core.outbox;
        EXECUTE format($ddl$
            CREATE TABLE core.%1$I (LIKE core.outbox INCLUDING ALL)
                WITH (autovacuum_vacuum_scale_factor = 0.01, autovacuum_vacuum_threshold = 10000);
            WITH moved AS (
                DELETE FROM core.outbox_overflow WHERE occurred_at >= %2$L AND occurred_at < %3$L
                RETURNING *
            )
            INSERT INTO core.%1$I SELECT * FROM moved;
            ALTER TABLE core.outbox ATTACH PARTITION core.%1$I FOR VALUES FROM (%2$L) TO (%3$L);
        $ddl$, part, starts, starts + '1 month');
    END LOOP;

    FOR part IN
        SELECT p FROM core.outbox_partitions() p
        WHERE p ~ '\d{4}_\d\d$' AND right(p, 7) < to_char(now(), 'YYYY_MM')
    LOOP
        EXECUTE format(ask_if_empty, part) INTO is_empty;
        CONTINUE WHEN NOT is_empty;
        LOCK core.outbox;
        EXECUTE format(ask_if_empty, part) INTO is_empty;
        IF is_empty THEN
            EXECUTE format('DROP TABLE core.%I', part);
        END IF;
    END LOOP;
END $$;

GRANT EXECUTE ON FUNCTION core.relay_beat, core.sweep_outbox, core.sweep_event_handled,
    core.keep_outbox_partitions TO writ_relay;
