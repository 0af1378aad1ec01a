-- Functions that run as the owner take no more on trust than their callers' roles may do.

-- Without a generation, the event belongs to the current one.
CREATE OR REPLACE FUNCTION core.publish(
    new_id uuid, new_type text, new_version integer, new_target text, new_domain_id uuid,
    new_payload text, new_key text, new_trace_context text, new_generation integer
) RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off AS $$
DECLARE
    registered core.event_types;
BEGIN
    SELECT * INTO registered FROM core.event_types WHERE event_type = new_type;
    IF NOT FOUND THEN
        RAISE 'event type % is not registered; run: writ migrate', new_type
            USING ERRCODE = 'undefined_object';
    END IF;
    IF NOT EXISTS (SELECT FROM unnest(registered.publishers) p WHERE core.caller_is(p)) THEN
        RAISE 'only % may publish %', array_to_string(registered.publishers, ' or '), new_type
            USING ERRCODE = 'insufficient_privilege';
    END IF;
    IF octet_length(new_payload) > 1048576 OR octet_length(new_key) > 512
        OR octet_length(new_trace_context) > 512
    THEN
        RAISE 'a payload may have 1 MiB, and a key or trace context 512 bytes'
            USING ERRCODE = 'program_limit_exceeded';
    END IF;
    IF new_generation < 0 THEN
        RAISE 'there is no generation %', new_generation USING ERRCODE = 'invalid_parameter_value';
    END IF;
    -- Any login can hear the ids of new events, and events are found by id. A second one with the
    -- id of another context's could have that one marked as delivered.
    IF EXISTS (SELECT FROM core.outbox WHERE id = new_id) THEN
        RAISE 'an event already has the id %', new_id USING ERRCODE = 'unique_violation';
    END IF;
    new_generation := core.heir_of(
        coalesce(new_generation, (SELECT generation FROM core.generations WHERE is_current))
    );
    INSERT INTO core.outbox (
        id, event_type, event_version, source, target, domain_id, payload, payload_bytes,
        idempotency_key, trace_context, content_class, channel, generation
    ) VALUES (
        new_id, new_type, new_version, registered.source, new_target, new_domain_id,
        new_payload::jsonb, octet_length(new_payload), coalesce(new_key, new_id::text),
        new_trace_context, registered.content_class, core.channel_of(new_generation), new_generation
    );
END $$;

-- Seconds until a retry falls due or a claim runs out; null if there is neither. It tells of the
-- caller's own handlers only.
CREATE OR REPLACE FUNCTION core.seconds_until_due(
    of_generation integer, handlers text[], event_types text[], take_suspect boolean
) RETURNS double precision
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off SET jit = off
SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    PERFORM core.require_own_handler(handler) FROM unnest(handlers) handler;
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

-- Uses up an attempt. With no `retry_in` the handler gives up. False if the claim was lost. The
-- event may be another context's, so what is written on it is bounded.
CREATE OR REPLACE FUNCTION core.fail_delivery(
    held uuid, of_handler text, failed_id uuid, kind text, error text, retry_in interval
) RETURNS boolean LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off SET jit = off
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    failed core.deliveries;
    gave_up text[] := '{}';
BEGIN
    PERFORM core.require_own_handler(of_handler);
    kind := left(kind, 64);
    error := left(error, 16384);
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

-- A negative period counts as none, so a cluster that is still open is never swept.
CREATE OR REPLACE FUNCTION worlds.sweep_failure_clusters(
    keep interval, tombstone interval, batch integer
) RETURNS bigint
LANGUAGE sql STRICT SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET timezone = 'UTC' AS $$
    WITH due AS (
        SELECT cluster_id, last_seen_at < now() - interval '1 day' - keep - tombstone AS expired
        FROM worlds.failure_clusters
        WHERE last_seen_at < least(now(), now() - keep) - interval '1 day'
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
