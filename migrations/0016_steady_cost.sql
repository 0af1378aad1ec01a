-- A change costs the same however much history there is, and however many other events wait.
--
-- Nothing here locks the outbox or a table that a pod writes. The two tables that gain an index can
-- be read meanwhile; a release or a change of keys waits until the index is built.

-- Events that someone may be waiting for with `--wait`.
CREATE TABLE core.urgent_event_types (event_type text COLLATE "C" PRIMARY KEY);
INSERT INTO core.urgent_event_types VALUES
    ('world_model_version_published'), ('world_model_version_approved'),
    ('world_model_version_activated'), ('world_model_version_revoked');

-- Where the pending ones are. An index on the outbox would say the same, but building one stops
-- every publisher. A row is only a hint: an event without one is routed in its turn.
CREATE TABLE core.urgent_events (
    event_id uuid PRIMARY KEY,
    occurred_at timestamptz NOT NULL,
    generation integer NOT NULL,
    event_type text COLLATE "C" NOT NULL
) WITH (
    autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000, vacuum_truncate = false
);
-- The predicate is always true, and is there for the same reason as that of `deliveries_queue`.
CREATE INDEX urgent_events_queue ON core.urgent_events (generation, event_type, occurred_at)
    WHERE occurred_at IS NOT NULL;

CREATE OR REPLACE FUNCTION core.announce_event() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (SELECT FROM core.urgent_event_types WHERE event_type = NEW.event_type) THEN
        INSERT INTO core.urgent_events
        VALUES (NEW.id, NEW.occurred_at, NEW.generation, NEW.event_type) ON CONFLICT DO NOTHING;
    END IF;
    PERFORM pg_notify(NEW.channel, NEW.id::text);
    RETURN NULL;
END $$;

-- Routes events that the caller has locked, and drops their hints.
CREATE FUNCTION core.route_alike(
    ids uuid[], earliest timestamptz, latest timestamptz, of_type text, of_target text,
    of_generation integer
) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM core.open_deliveries(ids, earliest, latest, ARRAY(
        SELECT handler FROM core.subscriptions
        WHERE event_type = of_type AND (of_target IS NULL OR of_target = core.context_of(handler))
    ), of_generation);
    IF EXISTS (SELECT FROM core.urgent_event_types WHERE event_type = of_type) THEN
        DELETE FROM core.urgent_events WHERE event_id = ANY(ids);
    END IF;
END $$;

-- Routes the oldest pending events, urgent or not.
CREATE OR REPLACE FUNCTION core.route_events(of_generation integer, batch integer)
RETURNS TABLE (routed_type text, routed bigint, trace_contexts text[])
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off SET jit = off
SET plan_cache_mode = force_generic_plan AS $$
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
        PERFORM core.route_alike(
            alike.ids, alike.earliest, alike.latest, alike.event_type, alike.target, of_generation
        );
        routed_type := alike.event_type;
        routed := cardinality(alike.ids);
        trace_contexts := alike.traces;
        RETURN NEXT;
    END LOOP;
END $$;

-- Routes up to `batch` events of each urgent type, however many older events are pending. It waits
-- for no lock, so it cannot deadlock with `route_events`.
CREATE FUNCTION core.route_urgent_events(of_generation integer, batch integer)
RETURNS TABLE (routed_type text, routed bigint, trace_contexts text[])
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off SET jit = off
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    hinted uuid[];
    alike record;
BEGIN
    PERFORM set_config('synchronous_commit', 'off', true);
    -- A handover moves events and leaves their hints.
    hinted := ARRAY(
        SELECT hint.event_id
        FROM unnest(of_generation || ARRAY(
            SELECT generation FROM core.generations WHERE successor = of_generation
        )) served (generation), core.urgent_event_types urgent, LATERAL (
            SELECT event_id FROM core.urgent_events
            WHERE generation = served.generation AND event_type = urgent.event_type
              AND occurred_at IS NOT NULL
            ORDER BY occurred_at LIMIT batch FOR UPDATE SKIP LOCKED
        ) hint
    );
    FOR alike IN
        WITH used AS (
            DELETE FROM core.urgent_events WHERE event_id = ANY(hinted)
            RETURNING event_id, occurred_at
        )
        SELECT event_type, target, array_agg(id) AS ids,
               min(taken.occurred_at) AS earliest, max(taken.occurred_at) AS latest,
               array_remove(array_agg(trace_context), NULL) AS traces
        FROM used, LATERAL (
            SELECT id, occurred_at, event_type, target, trace_context, status, generation
            FROM core.outbox WHERE id = used.event_id AND occurred_at = used.occurred_at
            LIMIT 1 FOR NO KEY UPDATE SKIP LOCKED
        ) taken
        -- Asked outside, or the planner might look for the event among all that are pending.
        WHERE status = 'pending' AND generation = of_generation
        GROUP BY event_type, target
    LOOP
        PERFORM core.route_alike(
            alike.ids, alike.earliest, alike.latest, alike.event_type, alike.target, of_generation
        );
        routed_type := alike.event_type;
        routed := cardinality(alike.ids);
        trace_contexts := alike.traces;
        RETURN NEXT;
    END LOOP;
END $$;
GRANT EXECUTE ON FUNCTION core.route_urgent_events TO writ_relay;

-- A transaction's changes are seen together, so they share a number. With a number each, every
-- write would step over the versions of the counter's row that the writes before it had left.
CREATE OR REPLACE FUNCTION platform.next_change(subject text) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    change bigint;
BEGIN
    SELECT last_change INTO change FROM platform.change_counter
    WHERE xmin = pg_current_xact_id()::xid AND last_change = CASE subject
        WHEN 'access' THEN access_change WHEN 'all' THEN reload_change ELSE last_change
    END;
    IF NOT FOUND THEN
        UPDATE platform.change_counter
        SET last_change = last_change + 1,
            access_change = CASE subject WHEN 'access' THEN last_change + 1 ELSE access_change END,
            reload_change = CASE subject WHEN 'all' THEN last_change + 1 ELSE reload_change END
        RETURNING last_change INTO STRICT change;
    END IF;
    PERFORM pg_notify('writ_pods', '');
    RETURN change;
END
$$;

-- It runs under the change lock, and must find its bundles by key however small the store once was.
ALTER FUNCTION platform.marks_in
    SET enable_seqscan = off SET enable_hashjoin = off SET enable_mergejoin = off SET jit = off;

-- A rollback and `--expect-activation` read the last few activations, and none of the rest.
CREATE INDEX history_activations ON worlds.history (world_id, activation)
    WHERE activation IS NOT NULL;
CREATE INDEX history_activated_versions ON worlds.history (world_id, version, activation)
    WHERE activation IS NOT NULL;

-- Pods read the live keys at each change to one, and revoked keys stay for good.
CREATE INDEX api_keys_live ON platform.api_keys (id) WHERE revoked_at IS NULL;
