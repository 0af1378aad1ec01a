-- What each version marks as sensitive, so that a pod can withhold it while an older version decides.

-- `marks` is the `sensitive` of the version's manifests. A version that marks nothing has no row.
CREATE TABLE platform.sensitive_marks (
    org text NOT NULL,
    domain text NOT NULL,
    version bigint NOT NULL,
    marks jsonb NOT NULL,
    PRIMARY KEY (org, domain, version)
);

GRANT SELECT ON platform.sensitive_marks TO writ_platform, writ_api;

-- Every bundle of a version has the marks of the whole world, so the smallest intact one is read.
-- This is in SQL so that it covers the versions that are already here, and those that an older
-- projector routes.
CREATE FUNCTION platform.marks_in(actions jsonb) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    stored record;
    head bytea;
    raw bytea;
    manifest text;
BEGIN
    IF jsonb_typeof(actions) <> 'object' THEN
        RETURN NULL;
    END IF;
    FOR stored IN
        SELECT action.value AS hash, bytes
        FROM jsonb_each_text(actions) AS action
        JOIN core.object_store ON object_store.key = 'modules/' || action.value || '.bundle'
        ORDER BY octet_length(bytes)
    LOOP
        CONTINUE WHEN encode(sha256(stored.bytes), 'hex') <> stored.hash;
        BEGIN
            -- After the magic word and the format come the manifest's length and the manifest.
            head := substr(stored.bytes, 9, 4);
            raw := substr(
                stored.bytes, 13,
                get_byte(head, 0) + (get_byte(head, 1) << 8) + (get_byte(head, 2) << 16)
                    + (get_byte(head, 3) << 24)
            );
            -- A database that is not in UTF-8 may lack a letter. Then only ASCII is read.
            BEGIN
                manifest := convert_from(raw, 'UTF8');
            EXCEPTION WHEN untranslatable_character THEN
                manifest := replace(regexp_replace(
                    replace(encode(raw, 'escape'), E'\\\\', E'\x01'), E'\\\\[0-7]{3}', '?', 'g'
                ), E'\x01', E'\\');
            END;
            -- A rule's text may hold a NUL, at which Postgres would stop.
            RETURN nullif(
                (replace(manifest, E'\\u0000', E'\\u0001')::json -> 'sensitive')::jsonb, '{}'
            );
        EXCEPTION WHEN data_exception THEN
            CONTINUE;
        END;
    END LOOP;
    RETURN NULL;
END
$$;

-- It runs before the insert, so that a resync brings back the marks of a route that is already there.
-- It never replaces any, since whoever inserts may name another version's bundles.
CREATE FUNCTION platform.keep_marks() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    found_marks jsonb := platform.marks_in(NEW.actions);
BEGIN
    IF found_marks IS NOT NULL THEN
        INSERT INTO platform.sensitive_marks VALUES (NEW.org, NEW.domain, NEW.version, found_marks)
        ON CONFLICT DO NOTHING;
    END IF;
    RETURN NEW;
END
$$;

CREATE TRIGGER keep_marks BEFORE INSERT ON platform.module_routing
    FOR EACH ROW EXECUTE FUNCTION platform.keep_marks();

WITH marked AS MATERIALIZED (
    SELECT org, domain, version, platform.marks_in(actions) AS marks FROM platform.module_routing
)
INSERT INTO platform.sensitive_marks SELECT * FROM marked WHERE marks IS NOT NULL;

CREATE TRIGGER lock_changes BEFORE INSERT OR UPDATE OR DELETE ON platform.sensitive_marks
    FOR EACH STATEMENT EXECUTE FUNCTION platform.lock_changes();
CREATE TRIGGER note_change AFTER INSERT OR UPDATE OR DELETE ON platform.sensitive_marks
    FOR EACH ROW EXECUTE FUNCTION platform.note_routing_change('version');
CREATE TRIGGER note_wipe AFTER TRUNCATE ON platform.sensitive_marks
    FOR EACH STATEMENT EXECUTE FUNCTION platform.note_change('all');
