-- What pods serve from: projections of worlds, keys and limits; and the pods' leases.

CREATE TABLE platform.module_routing (
    org text NOT NULL,
    domain text NOT NULL,
    version bigint NOT NULL,
    world_id uuid NOT NULL,
    version_id uuid NOT NULL,
    parent_version_id uuid,
    -- Each action's name and content hash.
    actions jsonb NOT NULL,
    PRIMARY KEY (org, domain, version)
);

-- Projections have no foreign keys, since their events come in any order. The signature is in the
-- key, so that a forged approval cannot displace its signer's real one.
CREATE TABLE platform.approvals (
    org text NOT NULL,
    domain text NOT NULL,
    version bigint NOT NULL,
    signer text NOT NULL,
    format text NOT NULL,
    signature text NOT NULL,
    approved_by text NOT NULL,
    approved_at timestamptz NOT NULL,
    PRIMARY KEY (org, domain, version, signer, format, signature)
);

CREATE TABLE platform.revocations (
    org text NOT NULL,
    domain text NOT NULL,
    version bigint NOT NULL,
    reason text NOT NULL,
    revoked_by text NOT NULL,
    revoked_at timestamptz NOT NULL,
    PRIMARY KEY (org, domain, version)
);

CREATE TABLE platform.world_model_active_version (
    org text NOT NULL,
    domain text NOT NULL,
    -- What pods see: the latest activation, once its version's routing and approval are here.
    version bigint,
    activation bigint,
    latest_version bigint NOT NULL,
    latest_activation bigint NOT NULL,
    -- Of the latest activation's event: pods measure their lag by it and continue its trace.
    latest_at timestamptz NOT NULL DEFAULT now(),
    trace_context text,
    PRIMARY KEY (org, domain),
    CHECK ((version IS NULL) = (activation IS NULL))
);

-- A version's hashes with the signatures over them.
CREATE VIEW platform.routes AS
SELECT r.org, r.domain, r.version, r.actions, (
    SELECT coalesce(jsonb_agg(
        jsonb_build_object('format', a.format, 'signer', a.signer, 'signature', a.signature)), '[]')
    FROM platform.approvals a
    WHERE (a.org, a.domain, a.version) = (r.org, r.domain, r.version)
) AS approvals
FROM platform.module_routing r;

-- A revoked key stays, as the record of who made and ended it.
CREATE TABLE platform.api_keys (
    id text PRIMARY KEY,
    key_hash bytea NOT NULL UNIQUE CHECK (length(key_hash) = 32),
    name text NOT NULL,
    org text,
    domain text CHECK (domain IS NULL OR org IS NOT NULL),
    allow_pin boolean NOT NULL,
    created_by text NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    revoked_by text,
    revoked_at timestamptz
);

CREATE TABLE platform.rate_limits (
    kind text NOT NULL CHECK (kind IN ('org', 'key')),
    subject text NOT NULL,
    per_second double precision NOT NULL CHECK (per_second BETWEEN 0.001 AND 1e9),
    burst bigint NOT NULL CHECK (burst BETWEEN 1 AND 1000000000),
    set_by text NOT NULL,
    set_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (kind, subject)
);

CREATE TABLE platform.pods (
    id text PRIMARY KEY,
    address text NOT NULL,
    release text NOT NULL,
    on_lease_expiry text NOT NULL CHECK (on_lease_expiry IN ('refuse', 'serve-stale')),
    -- Only for `writ doctor`. A pod takes its keys from its own settings.
    trusted_keys text[] NOT NULL,
    started_at timestamptz NOT NULL DEFAULT now(),
    renewed_at timestamptz NOT NULL,
    expires_at timestamptz NOT NULL,
    -- Counts the pod's writes to this row, so that the pod can tell when one has been undone.
    beats bigint NOT NULL,
    confirmed_change bigint NOT NULL DEFAULT -1
) WITH (fillfactor = 50);

-- When each world was last asked for again, so that a fleet asks no more often than one pod.
CREATE TABLE platform.resync_requests (
    org text NOT NULL,
    domain text NOT NULL,
    requested_at timestamptz NOT NULL,
    PRIMARY KEY (org, domain)
);

-- Numbers the changes. A writer holds this row until it commits, so the numbers are in commit
-- order, which those of a sequence are not.
CREATE TABLE platform.change_counter (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    last_change bigint NOT NULL DEFAULT 0,
    -- The last change to keys or limits, and the last after which pods must read everything.
    access_change bigint NOT NULL DEFAULT 0,
    reload_change bigint NOT NULL DEFAULT 0
);
INSERT INTO platform.change_counter DEFAULT VALUES;

-- The last change to each version. Version 0 stands for the world's active pointer.
CREATE TABLE platform.routing_changes (
    org text NOT NULL,
    domain text NOT NULL,
    version bigint NOT NULL,
    change bigint NOT NULL,
    PRIMARY KEY (org, domain, version)
);
CREATE INDEX ON platform.routing_changes (change);

CREATE FUNCTION platform.next_change(subject text) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    change bigint;
BEGIN
    UPDATE platform.change_counter
    SET last_change = last_change + 1,
        access_change = CASE subject WHEN 'access' THEN last_change + 1 ELSE access_change END,
        reload_change = CASE subject WHEN 'all' THEN last_change + 1 ELSE reload_change END
    RETURNING last_change INTO STRICT change;
    PERFORM pg_notify('writ_pods', '');
    RETURN change;
END
$$;

-- Triggers do the numbering, so that no write, not even one by hand, can pass the pods by.

-- Taken before any other row, so that two writers cannot deadlock, and so that each sees all
-- that the one before it wrote.
CREATE FUNCTION platform.lock_changes() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM FROM platform.change_counter FOR UPDATE;
    RETURN NULL;
END
$$;

CREATE FUNCTION platform.note_change() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM platform.next_change(TG_ARGV[0]);
    RETURN NULL;
END
$$;

CREATE FUNCTION platform.note_routing_change() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    numbered bigint := platform.next_change('routing');
BEGIN
    INSERT INTO platform.routing_changes (org, domain, version, change)
    SELECT DISTINCT org, domain, CASE TG_ARGV[0] WHEN 'pointer' THEN 0 ELSE version END, numbered
    FROM (VALUES (OLD.org, OLD.domain, OLD.version), (NEW.org, NEW.domain, NEW.version))
        AS touched (org, domain, version)
    WHERE org IS NOT NULL
    ON CONFLICT (org, domain, version) DO UPDATE SET change = excluded.change;
    RETURN NULL;
END
$$;

DO $$
DECLARE
    served record;
BEGIN
    FOR served IN
        SELECT * FROM (VALUES
            ('module_routing', 'note_routing_change(''version'')'),
            ('approvals', 'note_routing_change(''version'')'),
            ('revocations', 'note_routing_change(''version'')'),
            ('world_model_active_version', 'note_routing_change(''pointer'')'),
            ('api_keys', 'note_change(''access'')'),
            ('rate_limits', 'note_change(''access'')')
        ) AS tables (name, note)
    LOOP
        EXECUTE format(
            'CREATE TRIGGER lock_changes BEFORE INSERT OR UPDATE OR DELETE ON platform.%1$I
                 FOR EACH STATEMENT EXECUTE FUNCTION platform.lock_changes();
             CREATE TRIGGER note_change AFTER INSERT OR UPDATE OR DELETE ON platform.%1$I
                 FOR EACH ROW EXECUTE FUNCTION platform.%2$s;
             CREATE TRIGGER note_wipe AFTER TRUNCATE ON platform.%1$I
                 FOR EACH STATEMENT EXECUTE FUNCTION platform.note_change(''all'');
             GRANT SELECT ON platform.%1$I TO writ_platform, writ_api',
            served.name, served.note);
    END LOOP;
END
$$;

CREATE TRIGGER note_wipe AFTER DELETE OR TRUNCATE ON platform.routing_changes
    FOR EACH STATEMENT EXECUTE FUNCTION platform.note_change('all');

GRANT SELECT ON platform.routes, platform.change_counter, platform.routing_changes
    TO writ_platform, writ_api;
GRANT INSERT, UPDATE
    ON platform.module_routing, platform.approvals, platform.world_model_active_version
    TO writ_platform;
-- No role can lift the revocation of a version.
GRANT INSERT ON platform.revocations TO writ_platform;
GRANT INSERT, UPDATE (revoked_by, revoked_at) ON platform.api_keys TO writ_platform;
GRANT INSERT, UPDATE, DELETE ON platform.rate_limits TO writ_platform;
GRANT SELECT, DELETE ON platform.pods TO writ_platform;
GRANT SELECT, INSERT, UPDATE, DELETE ON platform.pods TO writ_api;
GRANT SELECT, INSERT, UPDATE ON platform.resync_requests TO writ_api;

-- A silent pod that serves stale stays until an operator forgets it.
CREATE FUNCTION platform.sweep_pods(keep interval, tombstone interval, batch integer) RETURNS bigint
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    WITH swept AS (
        DELETE FROM platform.pods
        WHERE expires_at < now() - keep - tombstone AND id IN (
            SELECT id FROM platform.pods
            WHERE on_lease_expiry = 'refuse' AND expires_at < now() - keep - tombstone
            LIMIT batch)
        RETURNING 1)
    SELECT count(*) FROM swept
$$;
GRANT EXECUTE ON FUNCTION platform.sweep_pods TO writ_platform;

INSERT INTO core.retention_policies (name, owner, keep, tombstone, sweep)
VALUES ('expired_pods', 'platform', '1 day', '0', 'platform.sweep_pods');

INSERT INTO core.event_types (event_type, source, publishers)
VALUES ('routing_resync_requested', 'platform', '{writ_platform,writ_api}');

INSERT INTO core.subscriptions (handler, event_type) VALUES
    ('platform.module_routing', 'world_model_version_published'),
    ('platform.module_routing', 'world_model_version_restated'),
    ('platform.approvals', 'world_model_version_approved'),
    ('platform.revocations', 'world_model_version_revoked'),
    ('platform.active_version', 'world_model_version_activated');
