-- The outbox: its tables, who may read them, and publishing.

CREATE TABLE core.event_types (
    event_type text COLLATE "C" PRIMARY KEY,
    source text NOT NULL CHECK (source IN ('worlds', 'platform')),
    publishers name[] NOT NULL,
    content_class text NOT NULL DEFAULT 'business' CHECK (content_class IN ('business', 'telemetry'))
);

-- Rows, not running code, so that a handler that has yet to start misses nothing.
CREATE TABLE core.subscriptions (
    handler text COLLATE "C" NOT NULL CHECK (handler ~ '^(worlds|platform)\.[a-z0-9_.]+$'),
    event_type text COLLATE "C" NOT NULL,
    PRIMARY KEY (event_type, handler)
);

CREATE TABLE core.generations (
    generation integer PRIMARY KEY CHECK (generation >= 0),
    is_current boolean NOT NULL DEFAULT false,
    -- Takes this generation's work. It never has a successor itself.
    successor integer CHECK (successor <> generation),
    relay_alive_until timestamptz
);
CREATE UNIQUE INDEX generations_current ON core.generations (is_current) WHERE is_current;
INSERT INTO core.generations (generation, is_current) VALUES (0, true);

-- `sweep` names a function (keep interval, tombstone interval, batch integer) RETURNS bigint.
CREATE TABLE core.retention_policies (
    name text PRIMARY KEY,
    owner text NOT NULL CHECK (owner IN ('core', 'worlds', 'platform')),
    keep interval NOT NULL CHECK (keep >= '0'),
    tombstone interval NOT NULL DEFAULT '0' CHECK (tombstone >= '0'),
    sweep text NOT NULL CHECK (sweep ~ '^[a-z_]+\.[a-z0-9_]+$')
);

-- A domain is checked when its column is written. A table's CHECK is checked on every update.
CREATE DOMAIN core.context AS text CHECK (VALUE IN ('worlds', 'platform'));
CREATE DOMAIN core.event_status AS text
    CHECK (VALUE IN ('pending', 'in_flight', 'delivered', 'failed'));

CREATE TABLE core.outbox (
    id uuid NOT NULL,
    occurred_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    event_type text COLLATE "C" NOT NULL,
    event_version integer NOT NULL DEFAULT 1,
    source core.context NOT NULL,
    target core.context,
    domain_id uuid,
    payload jsonb NOT NULL,
    payload_bytes integer NOT NULL DEFAULT 0,
    idempotency_key text COLLATE "C" NOT NULL,
    trace_context text,

    content_class text NOT NULL DEFAULT 'business',
    channel text NOT NULL DEFAULT 'outbox_default',
    generation integer NOT NULL DEFAULT 0,

    status core.event_status NOT NULL DEFAULT 'pending',
    -- Counted down under the row's lock, so of handlers that finish together one is the last.
    open_deliveries integer NOT NULL DEFAULT 0,
    failed_handlers text[] NOT NULL DEFAULT '{}',
    -- The most that one handler has needed since the event was published or replayed.
    attempts integer NOT NULL DEFAULT 0,
    last_error text,
    failure_history jsonb NOT NULL DEFAULT '[]',
    first_failed_at timestamptz,
    delivered_at timestamptz,
    deleted_at timestamptz,

    -- A partitioned table's key must hold the column that it is partitioned on.
    PRIMARY KEY (id, occurred_at)
) WITH (autovacuum_vacuum_scale_factor = 0.01, autovacuum_vacuum_threshold = 10000);

-- By the second, since Postgres packs equal keys: until the next vacuum the relay steps over the
-- entries of all that it has routed, and after a burst they then fill a tenth of the pages.
CREATE INDEX outbox_pending ON core.outbox (generation, date_bin('1 second', occurred_at, 'epoch'))
    WHERE status = 'pending';
CREATE INDEX outbox_failed ON core.outbox (occurred_at) WHERE status = 'failed';
CREATE INDEX outbox_delivered ON core.outbox (occurred_at)
    WHERE status = 'delivered' AND deleted_at IS NULL;
CREATE INDEX outbox_tombstoned ON core.outbox (deleted_at) WHERE deleted_at IS NOT NULL;

-- What one handler has yet to do with one event. The row goes when the handler succeeds or gives up.
CREATE TABLE core.deliveries (
    event_id uuid NOT NULL,
    occurred_at timestamptz NOT NULL,
    due_at timestamptz NOT NULL,
    generation integer NOT NULL,
    attempts integer NOT NULL DEFAULT 0,
    handler text COLLATE "C" NOT NULL,
    event_type text COLLATE "C" NOT NULL,
    source text NOT NULL,
    -- batch: may share a transaction. alone: may not. suspect: a process died or froze holding it.
    mode text NOT NULL DEFAULT 'batch',
    -- No index holds these, and pages are left half empty, so a claim writes no index entry.
    claim uuid,
    claimed_at timestamptz,
    claimed_until timestamptz,
    PRIMARY KEY (event_id, handler)
) WITH (
    fillfactor = 45,
    autovacuum_vacuum_scale_factor = 0,
    autovacuum_vacuum_threshold = 10000,
    -- Truncation takes a lock that would stall claims.
    vacuum_truncate = false
);

-- The predicate is always true. It keeps the planner from using this index for look-ups by key,
-- which it would when it believes the table to be empty.
CREATE INDEX deliveries_queue ON core.deliveries (generation, handler, event_type, due_at)
    WHERE due_at IS NOT NULL;

CREATE TABLE core.event_handled (
    event_id uuid NOT NULL,
    handled_at timestamptz NOT NULL DEFAULT now(),
    deleted_at timestamptz,
    handler text COLLATE "C" NOT NULL,
    idempotency_key text COLLATE "C" NOT NULL,
    PRIMARY KEY (handler, idempotency_key)
);
CREATE INDEX event_handled_age ON core.event_handled (deleted_at, handled_at);

GRANT SELECT ON core.event_types, core.subscriptions, core.generations, core.retention_policies,
    core.deliveries TO writ_worlds, writ_platform, writ_relay, writ_operator;

CREATE FUNCTION core.announce_event() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_notify(NEW.channel, NEW.id::text);
    RETURN NULL;
END $$;

-- A context reads the rows of the events that it published. The relay and operators read all.
CREATE PROCEDURE core.show_rows_by_source(relation regclass) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($ddl$
        ALTER TABLE %1$s ENABLE ROW LEVEL SECURITY;
        CREATE POLICY worlds ON %1$s FOR SELECT TO writ_worlds USING (source = 'worlds');
        CREATE POLICY platform ON %1$s FOR SELECT TO writ_platform USING (source = 'platform');
        CREATE POLICY everything ON %1$s FOR SELECT TO writ_relay, writ_operator USING (true);
    $ddl$, relation);
END $$;
CALL core.show_rows_by_source('core.deliveries');

-- What CREATE TABLE ... LIKE does not copy, so that partitioning can apply it again.
CREATE PROCEDURE core.equip_outbox() LANGUAGE plpgsql AS $$
BEGIN
    CREATE TRIGGER announce AFTER INSERT ON core.outbox
        FOR EACH ROW EXECUTE FUNCTION core.announce_event();
    CALL core.show_rows_by_source('core.outbox');
    GRANT SELECT ON core.outbox TO writ_worlds, writ_platform, writ_relay, writ_operator;
END $$;
CALL core.equip_outbox();

-- Inside a SECURITY DEFINER function current_user is the owner, so the session is asked instead.
CREATE FUNCTION core.caller_is(role_name name) RETURNS boolean LANGUAGE sql STABLE
RETURN pg_has_role(
    coalesce(nullif(current_setting('role'), 'none')::name, session_user), role_name, 'USAGE'
);

CREATE FUNCTION core.channel_of(generation integer) RETURNS text LANGUAGE sql IMMUTABLE
RETURN CASE generation WHEN 0 THEN 'outbox_default' ELSE 'outbox_gen_' || generation::text END;

-- The generation that does the work of this one.
CREATE FUNCTION core.heir_of(old_generation integer) RETURNS integer LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN coalesce(
        (SELECT successor FROM core.generations WHERE generation = old_generation), old_generation
    );
END $$;

-- Without a generation, the event belongs to the current one.
CREATE FUNCTION core.publish(
    new_id uuid, new_type text, new_version integer, new_target text, new_domain_id uuid,
    new_payload text, new_key text, new_trace_context text, new_generation integer
) RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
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
GRANT EXECUTE ON FUNCTION core.publish TO writ_worlds, writ_platform, writ_api;
