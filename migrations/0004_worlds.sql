-- Worlds, their versions, and what was done to them. A daemon can change only a world's pointers,
-- an overlay's state and a publisher's lease: every other row here is written once.

CREATE TABLE worlds.worlds (
    id uuid PRIMARY KEY,
    org text NOT NULL,
    domain text NOT NULL,
    newest_version bigint,
    -- The source that was published last. An edit that changes no bundle moves only this.
    source_hash text,
    active_version bigint,
    activation bigint NOT NULL DEFAULT 0,
    -- The source that an uploader last found in its folder.
    watched_source_hash text,
    -- Set to the newest version when an operator overrides the uploader, as by a rollback. The
    -- uploader then activates nothing until a changed source gives a later version.
    held_through bigint,
    updated_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    UNIQUE (org, domain)
);

-- A bundle that passed its gates and was stored. It is part of nothing until a version names it.
CREATE TABLE worlds.module_deployments (
    world_id uuid NOT NULL REFERENCES worlds.worlds,
    action text NOT NULL,
    content_hash text NOT NULL,
    source_hash text NOT NULL,
    gates jsonb NOT NULL,
    compiler_revision text NOT NULL,
    deployed_by text NOT NULL,
    deployed_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (world_id, action, content_hash, source_hash)
);

CREATE TABLE worlds.versions (
    world_id uuid NOT NULL REFERENCES worlds.worlds,
    version bigint NOT NULL CHECK (version > 0),
    id uuid NOT NULL UNIQUE,
    parent_id uuid REFERENCES worlds.versions (id),
    description text NOT NULL,
    -- Each action's name and its card: hash, rules by tier, gate outcomes.
    actions jsonb NOT NULL,
    source_hash text NOT NULL,
    compiler_revision text NOT NULL,
    rule_candidate_ids uuid[] NOT NULL,
    published_by text NOT NULL,
    published_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (world_id, version)
);

ALTER TABLE worlds.worlds
    ADD FOREIGN KEY (id, newest_version) REFERENCES worlds.versions,
    ADD FOREIGN KEY (id, active_version) REFERENCES worlds.versions;

-- The signature is in the key, so that a forged row cannot keep out its signer's real one.
CREATE TABLE worlds.approvals (
    world_id uuid NOT NULL,
    version bigint NOT NULL,
    format text NOT NULL,
    signer text NOT NULL,
    signature text NOT NULL,
    approved_by text NOT NULL,
    approved_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (world_id, version, format, signer, signature),
    FOREIGN KEY (world_id, version) REFERENCES worlds.versions
);

CREATE TABLE worlds.revocations (
    world_id uuid NOT NULL,
    version bigint NOT NULL,
    reason text NOT NULL,
    revoked_by text NOT NULL,
    revoked_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (world_id, version),
    FOREIGN KEY (world_id, version) REFERENCES worlds.versions
);

-- Who did what. A world's entries are written under its row lock, so their ids are in order.
CREATE TABLE worlds.history (
    world_id uuid NOT NULL,
    id bigint GENERATED ALWAYS AS IDENTITY,
    version bigint NOT NULL,
    operation text NOT NULL CHECK (
        operation IN ('publish', 'approve', 'activate', 'rollback', 'revoke', 'restore')
    ),
    activation bigint,
    detail text NOT NULL,
    -- The name that the client gave, and the login that Postgres checked.
    actor text NOT NULL,
    login text NOT NULL DEFAULT session_user,
    occurred_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (world_id, id),
    FOREIGN KEY (world_id, version) REFERENCES worlds.versions
);

-- New version and activation numbers are above this in every world, also in one that a restore
-- from backup has lost altogether.
CREATE TABLE worlds.numbering (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    floor bigint NOT NULL
);
INSERT INTO worlds.numbering (floor) VALUES (0);

-- Which uploader may publish a world. A row, not a session lock, so that it passes a pooler.
CREATE TABLE worlds.publisher_leases (
    world text PRIMARY KEY,
    holder text NOT NULL,
    expires_at timestamptz NOT NULL
);

-- Accepted rule candidates. One is laid over each publish of its world until it has ended.
CREATE TABLE worlds.rule_overlays (
    rule_candidate_id uuid PRIMARY KEY,
    world_id uuid NOT NULL,
    -- The version that it joined. Overlays are laid in this order.
    version bigint NOT NULL,
    action text NOT NULL,
    rule_id text NOT NULL,
    rule_text text NOT NULL,
    state text NOT NULL DEFAULT 'laid' CHECK (state IN ('laid', 'adopted', 'retired')),
    ended_by text,
    updated_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    UNIQUE (world_id, version),
    FOREIGN KEY (world_id, version) REFERENCES worlds.versions
);

GRANT SELECT, INSERT ON
    worlds.worlds, worlds.module_deployments, worlds.versions, worlds.approvals,
    worlds.revocations, worlds.rule_overlays
    TO writ_worlds;
GRANT SELECT, INSERT (world_id, version, operation, activation, detail, actor)
    ON worlds.history TO writ_worlds;
GRANT UPDATE (
    newest_version, source_hash, active_version, activation, watched_source_hash, held_through,
    updated_at
) ON worlds.worlds TO writ_worlds;
GRANT UPDATE (state, ended_by, updated_at) ON worlds.rule_overlays TO writ_worlds;
GRANT SELECT ON worlds.numbering TO writ_worlds;
GRANT SELECT, INSERT, UPDATE, DELETE ON worlds.publisher_leases TO writ_worlds;

INSERT INTO core.event_types (event_type, source, publishers) VALUES
    ('world_model_version_published', 'worlds', '{writ_worlds}'),
    ('world_model_version_approved', 'worlds', '{writ_worlds}'),
    ('world_model_version_revoked', 'worlds', '{writ_worlds}'),
    ('world_model_version_activated', 'worlds', '{writ_worlds}'),
    ('world_model_version_restated', 'worlds', '{writ_worlds}'),
    ('worlds.world_model_card.published', 'worlds', '{writ_worlds}'),
    ('rule_candidate_outcome_recorded', 'worlds', '{writ_worlds}');

INSERT INTO core.subscriptions (handler, event_type) VALUES
    ('worlds.routing_resync', 'routing_resync_requested');
