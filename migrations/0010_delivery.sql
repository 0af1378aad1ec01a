-- The life of a delivery: routed, claimed, and then finished, failed or released.
--
-- Each statement works on a set of rows and finds them by `= ANY(ids)`, never by a join, so that
-- its plan does not depend on statistics, which are always out of date on a queue.

CREATE FUNCTION core.context_of(handler text) RETURNS text LANGUAGE sql IMMUTABLE
RETURN split_part(handler, '.', 1);

CREATE FUNCTION core.require_own_handler(handler text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF core.caller_is('writ_' || core.context_of(handler)) IS NOT TRUE THEN
        RAISE 'handler % belongs to another context', handler
            USING ERRCODE = 'insufficient_privilege';
    END IF;
END $$;

CREATE FUNCTION core.wake_consumers(generation integer, handlers text[]) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_notify(core.channel_of(generation) || '_' || core.context_of(handler), '')
    FROM unnest(handlers) handler;
END $$;

CREATE FUNCTION core.status_of(open_deliveries integer, failed_handlers text[]) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN CASE
    WHEN open_deliveries > 0 THEN 'in_flight'
    WHEN cardinality(failed_handlers) > 0 THEN 'failed'
    ELSE 'delivered'
END;

-- Makes a delivery of each event for each handler. The caller has locked the events.
CREATE FUNCTION core.open_deliveries(
    ids uuid[], earliest timestamptz, latest timestamptz, handlers text[], of_generation integer
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    new_status core.event_status := core.status_of(cardinality(handlers), '{}');
    new_channel text := core.channel_of(of_generation);
BEGIN
    WITH opened AS (
        UPDATE core.outbox
        SET status = new_status, open_deliveries = cardinality(handlers), failed_handlers = '{}',
            attempts = 0, generation = of_generation, channel = new_channel,
            delivered_at = CASE WHEN new_status = 'delivered' THEN now() END
        WHERE id = ANY(ids) AND occurred_at BETWEEN earliest AND latest
        RETURNING id, occurred_at, event_type, source, payload_bytes
    )
    INSERT INTO core.deliveries
        (event_id, occurred_at, due_at, generation, handler, event_type, source, mode)
    -- One due time for all lets the index pack them, so that claims step over few dead entries.
    SELECT id, occurred_at, now(), of_generation, handler, event_type, source,
           -- This bounds the memory that a claim takes.
           CASE WHEN payload_bytes > 32768 THEN 'alone' ELSE 'batch' END
    FROM opened, unnest(handlers) handler
    ON CONFLICT DO NOTHING;
    PERFORM core.wake_consumers(of_generation, handlers);
END $$;

CREATE FUNCTION core.route_events(of_generation integer, batch integer)
RETURNS TABLE (routed_type text, routed bigint, trace_contexts text[])
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    alike record;
BEGIN
    -- If a crash loses this transaction, the rows are pending again.
    PERFORM set_config('synchronous_commit', 'off', true);
    FOR alike IN
        SELECT event_type, target, array_agg(id) AS ids,
               min(occurred_at) AS earliest, max(occurred_at) AS latest,
               array_remove(array_agg(trace_context), NULL) AS traces
        FROM (
            SELECT id, occurred_at, event_type, target, trace_context FROM core.outbox
            WHERE status = 'pending' AND generation = of_generation
            ORDER BY date_bin('1 second', occurred_at, 'epoch') LIMIT batch
            FOR NO KEY UPDATE SKIP LOCKED
        ) taken
        GROUP BY event_type, target
    LOOP
        PERFORM core.open_deliveries(alike.ids, alike.earliest, alike.latest, ARRAY(
            SELECT handler FROM core.subscriptions
            WHERE event_type = alike.event_type
              AND (alike.target IS NULL OR alike.target = core.context_of(handler))
        ), of_generation);
        routed_type := alike.event_type;
        routed := cardinality(alike.ids);
        trace_contexts := alike.traces;
        RETURN NEXT;
    END LOOP;
END $$;

-- Claims deliveries of the first of the given subscriptions that has any due.
--
-- A delivery whose claim ran out becomes a suspect, at no cost: another event may have killed the
-- process. Suspects run one at a time, so one whose claim runs out again is to blame, and comes
-- back `abandoned`, unless Postgres itself has restarted since.
CREATE FUNCTION core.claim_deliveries(
    new_claim uuid, of_generation integer, handlers text[], event_types text[], batches integer[],
    claim_timeout interval, take_suspect boolean
) RETURNS TABLE (
    subscription integer, suspect boolean, abandoned boolean, attempt integer, handled boolean,
    event_id uuid, event_type text, event_version integer, occurred_at timestamptz, source text,
    target text, domain_id uuid, payload text, idempotency_key text, trace_context text
) LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_column
DECLARE
    head record;
    taken tid[];
    new_mode text;
BEGIN
    FOR i IN 1 .. cardinality(handlers) LOOP
        SELECT ctid AS place, event_id, mode, claim, claimed_at INTO head FROM core.deliveries
        WHERE generation = of_generation AND handler = handlers[i] AND event_type = event_types[i]
          AND due_at <= now() AND (claim IS NULL OR claimed_until <= now())
          AND (take_suspect OR (claim IS NULL AND mode <> 'suspect'))
        ORDER BY due_at LIMIT 1 FOR NO KEY UPDATE SKIP LOCKED;
        CONTINUE WHEN NOT FOUND;

        PERFORM core.require_own_handler(handlers[i]);
        -- If a crash loses the claim, its holder cannot finish it.
        PERFORM set_config('synchronous_commit', 'off', true);
        new_mode := CASE WHEN head.claim IS NULL THEN head.mode ELSE 'suspect' END;
        taken := ARRAY[head.place];
        IF new_mode = 'batch' THEN
            taken := ARRAY(
                SELECT ctid FROM core.deliveries
                WHERE generation = of_generation AND handler = handlers[i]
                  AND event_type = event_types[i] AND due_at <= now()
                  AND claim IS NULL AND mode = 'batch'
                ORDER BY due_at LIMIT batches[i] FOR NO KEY UPDATE SKIP LOCKED
            );
        END IF;

        RETURN QUERY
        WITH claimed AS (
            UPDATE core.deliveries
            SET claim = new_claim, claimed_at = now(), claimed_until = now() + claim_timeout,
                mode = new_mode
            WHERE ctid = ANY(taken)
            RETURNING event_id, occurred_at, attempts
        )
        SELECT i, new_mode = 'suspect',
               head.mode = 'suspect' AND head.claim IS NOT NULL
                   AND head.claimed_at > pg_postmaster_start_time(),
               claimed.attempts + 1,
               (SELECT true FROM core.event_handled h
                WHERE h.handler = handlers[i] AND h.idempotency_key = o.idempotency_key) IS NOT NULL,
               o.id, o.event_type, o.event_version, o.occurred_at, o.source::text, o.target::text,
               o.domain_id, o.payload::text, o.idempotency_key, o.trace_context
        FROM claimed, LATERAL (
            SELECT * FROM core.outbox
            WHERE id = claimed.event_id AND occurred_at = claimed.occurred_at LIMIT 1
        ) o;
        EXIT WHEN FOUND;
        -- Someone has deleted the event by hand, so its delivery could never end.
        DELETE FROM core.deliveries WHERE event_id = head.event_id AND handler = handlers[i];
    END LOOP;
END $$;

-- Seconds until a retry falls due or a claim runs out; null if there is neither.
CREATE FUNCTION core.seconds_until_due(
    of_generation integer, handlers text[], event_types text[], take_suspect boolean
) RETURNS double precision
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (
        SELECT extract(epoch FROM min(soonest.at) - now())
        FROM unnest(handlers, event_types) wanted (handler, event_type), LATERAL (
            SELECT min(due_at) FROM core.deliveries d
            WHERE generation = of_generation AND d.handler = wanted.handler
              AND d.event_type = wanted.event_type AND due_at > now()
            UNION ALL
            SELECT min(coalesce(claimed_until, due_at)) FROM core.deliveries d
            WHERE generation = of_generation AND d.handler = wanted.handler
              AND d.event_type = wanted.event_type AND due_at <= now()
              AND (take_suspect OR (claim IS NULL AND mode <> 'suspect'))
        ) soonest (at)
    );
END $$;

-- The last statement of a handler's transaction: ends the deliveries, writes the dedup rows of the
-- events that had an effect, and settles each event for which this handler was the last. Returns
-- the time, by the clock that stamped the events.
CREATE FUNCTION core.finish_deliveries(
    held uuid, of_handler text, ids uuid[], handled_ids uuid[], handled_keys text[]
) RETURNS timestamptz LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    ended record;
BEGIN
    PERFORM core.require_own_handler(of_handler);
    WITH gone AS (
        DELETE FROM core.deliveries
        WHERE event_id = ANY(ids) AND handler = of_handler AND claim = held
        RETURNING occurred_at, attempts
    )
    SELECT count(*), min(occurred_at) AS earliest, max(occurred_at) AS latest,
           max(attempts) + 1 AS attempt
    INTO ended FROM gone;
    IF ended.count <> cardinality(ids) THEN
        RAISE 'the claim ran out, and another consumer has taken it' USING ERRCODE = 'WR001';
    END IF;

    INSERT INTO core.event_handled (event_id, handler, idempotency_key)
    SELECT unnest(handled_ids), of_handler, unnest(handled_keys);

    UPDATE core.outbox
    SET open_deliveries = open_deliveries - 1,
        status = core.status_of(open_deliveries - 1, failed_handlers),
        attempts = greatest(attempts, ended.attempt),
        delivered_at = CASE core.status_of(open_deliveries - 1, failed_handlers)
                       WHEN 'delivered' THEN clock_timestamp() END
    WHERE id = ANY(ids) AND occurred_at BETWEEN ended.earliest AND ended.latest;
    RETURN clock_timestamp();
END $$;

-- Uses up an attempt. With no `retry_in` the handler gives up. False if the claim was lost.
CREATE FUNCTION core.fail_delivery(
    held uuid, of_handler text, failed_id uuid, kind text, error text, retry_in interval
) RETURNS boolean LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    failed core.deliveries;
    gave_up text[] := '{}';
BEGIN
    PERFORM core.require_own_handler(of_handler);
    UPDATE core.deliveries
    SET attempts = attempts + 1, due_at = now() + coalesce(retry_in, '0'),
        claim = NULL, claimed_at = NULL, claimed_until = NULL,
        mode = CASE mode WHEN 'batch' THEN 'alone' ELSE mode END
    WHERE event_id = failed_id AND handler = of_handler AND claim = held
    RETURNING * INTO failed;
    IF NOT FOUND THEN
        RETURN false;
    END IF;
    IF retry_in IS NULL THEN
        DELETE FROM core.deliveries WHERE event_id = failed_id AND handler = of_handler;
        gave_up := ARRAY[of_handler];
    END IF;

    UPDATE core.outbox
    SET open_deliveries = open_deliveries - cardinality(gave_up),
        failed_handlers = failed_handlers || gave_up,
        status = core.status_of(open_deliveries - cardinality(gave_up), failed_handlers || gave_up),
        attempts = greatest(attempts, failed.attempts),
        last_error = error,
        first_failed_at = coalesce(first_failed_at, now()),
        failure_history = failure_history || jsonb_build_object(
            'at', now(), 'handler', of_handler, 'attempt', failed.attempts,
            'kind', kind, 'error', error
        )
    WHERE id = failed_id AND occurred_at = failed.occurred_at;
    RETURN true;
END $$;

-- Hands deliveries back with no attempt used. Once `split`, they are claimed one by one.
CREATE FUNCTION core.release_deliveries(
    held uuid, of_handler text, ids uuid[], split boolean, pause interval
) RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    released_in integer;
BEGIN
    PERFORM core.require_own_handler(of_handler);
    WITH released AS (
        UPDATE core.deliveries
        SET claim = NULL, claimed_at = NULL, claimed_until = NULL,
            due_at = CASE WHEN pause > '0' THEN now() + pause ELSE due_at END,
            mode = CASE WHEN split AND mode = 'batch' THEN 'alone' ELSE mode END
        WHERE event_id = ANY(ids) AND handler = of_handler AND claim = held
        RETURNING generation
    )
    SELECT max(generation) INTO released_in FROM released;
    IF released_in IS NOT NULL THEN
        PERFORM core.wake_consumers(released_in, ARRAY[of_handler]);
    END IF;
END $$;

-- A session keeps its plans, and one made while a table was empty would read the whole of it ever
-- after. These settings leave the planner only the index that each statement was written for.
DO $$
DECLARE
    hot text;
BEGIN
    FOREACH hot IN ARRAY ARRAY[
        'route_events', 'claim_deliveries', 'seconds_until_due', 'finish_deliveries',
        'fail_delivery', 'release_deliveries'
    ] LOOP
        EXECUTE format(
            'ALTER FUNCTION core.%I SET enable_seqscan = off SET enable_bitmapscan = off '
            'SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan', hot
        );
    END LOOP;
END $$;

GRANT EXECUTE ON FUNCTION core.route_events TO writ_relay;
GRANT EXECUTE ON FUNCTION core.claim_deliveries, core.seconds_until_due, core.finish_deliveries,
    core.fail_delivery, core.release_deliveries TO writ_worlds, writ_platform;
