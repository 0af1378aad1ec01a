-- What each pod can run and what it cannot serve, so that a change that would fail is seen to.

-- The defaults are true of a 0.1 pod, which writes none of these.
ALTER TABLE platform.pods
    -- The newest module ABI that it runs.
    ADD abi integer NOT NULL DEFAULT 1,
    -- The version of its time zone database.
    ADD zoneinfo text,
    -- For each `org/domain` whose active version it has confirmed and refuses, the reason.
    ADD unservable jsonb NOT NULL DEFAULT '{}' CHECK (jsonb_typeof(unservable) = 'object'),
    -- Why its log is not being written, and whether it refuses for that.
    ADD log_fault text,
    ADD log_full boolean NOT NULL DEFAULT false;

-- The newest ABI among the version's bundles.
ALTER TABLE worlds.versions ADD abi integer NOT NULL DEFAULT 1;

-- Pods do not see activation number `awaiting` until these signers' approvals have arrived.
ALTER TABLE platform.world_model_active_version
    ADD awaiting bigint,
    ADD awaited_signers text[];

-- All that worlds may know of the fleet. A replica that events keep would trail it, and would stand
-- still for an uploader that runs once and handles no events.
CREATE FUNCTION core.live_pods() RETURNS TABLE (id text, trusted_keys text[], abi integer)
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT id, trusted_keys, abi FROM platform.pods WHERE expires_at > statement_timestamp()
$$;

GRANT EXECUTE ON FUNCTION core.live_pods TO writ_worlds;
