-- Copies version 1 of the world `seed.org`/`seed.domain`, its only one, up to version `seed.last`.
-- Each copy was approved and activated, and every tenth is revoked. Their signatures do not verify.
CREATE TEMPORARY TABLE copies ON COMMIT DROP AS
SELECT w.id AS world_id, org, domain, number::bigint, gen_random_uuid() AS version_id
FROM worlds.worlds w, generate_series(2, current_setting('seed.last')::integer) number
WHERE (org, domain) = (current_setting('seed.org'), current_setting('seed.domain'));

CREATE TEMPORARY TABLE original ON COMMIT DROP AS
SELECT v.*, format, signer, signature, (
    SELECT jsonb_object_agg(key, value -> 'content_hash') FROM jsonb_each(actions)
) AS hashes
FROM worlds.versions v JOIN worlds.approvals USING (world_id, version)
WHERE world_id = (SELECT world_id FROM copies LIMIT 1) AND version = 1;

INSERT INTO worlds.versions (
    world_id, version, id, description, actions, source_hash, compiler_revision,
    rule_candidate_ids, published_by
)
SELECT world_id, number, version_id, description, actions, source_hash, compiler_revision, '{}', 'seed'
FROM copies JOIN original USING (world_id);

INSERT INTO worlds.approvals (world_id, version, format, signer, signature, approved_by)
SELECT world_id, number, format, signer, signature, 'seed' FROM copies JOIN original USING (world_id);

INSERT INTO worlds.revocations (world_id, version, reason, revoked_by)
SELECT world_id, number, '', 'seed' FROM copies WHERE number % 10 = 5;

INSERT INTO worlds.history (world_id, version, operation, activation, detail, actor)
SELECT world_id, number, operation, CASE operation WHEN 'activate' THEN number END, '', 'seed'
FROM copies, unnest('{publish,approve,activate}'::text[]) WITH ORDINALITY AS step (operation, place)
ORDER BY number, place;

UPDATE worlds.worlds
SET newest_version = current_setting('seed.last')::bigint,
    activation = current_setting('seed.last')::bigint
WHERE id = (SELECT world_id FROM original);

INSERT INTO platform.module_routing (org, domain, version, world_id, version_id, actions)
SELECT org, domain, number, world_id, version_id, hashes FROM copies JOIN original USING (world_id);

INSERT INTO platform.approvals
    (org, domain, version, signer, format, signature, approved_by, approved_at)
SELECT org, domain, number, signer, format, signature, 'seed', clock_timestamp()
FROM copies JOIN original USING (world_id);

INSERT INTO platform.revocations (org, domain, version, reason, revoked_by, revoked_at)
SELECT org, domain, number, '', 'seed', now() FROM copies WHERE number % 10 = 5;
