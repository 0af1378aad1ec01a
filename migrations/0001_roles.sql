-- Three schemas, a role for each daemon, and one for operators.
--
-- Roles belong to the cluster, so another database may have made them, or be making them now.
DO $$
DECLARE
    role_name text;
BEGIN
    FOREACH role_name IN ARRAY
        ARRAY['writ_worlds', 'writ_relay', 'writ_platform', 'writ_api', 'writ_operator']
    LOOP
        BEGIN
            IF NOT EXISTS (SELECT FROM pg_roles WHERE rolname = role_name) THEN
                -- NOINHERIT: an operator holds one context's rights at a time, by SET ROLE.
                EXECUTE format('CREATE ROLE %I NOLOGIN NOINHERIT', role_name);
            END IF;
        EXCEPTION WHEN duplicate_object OR unique_violation THEN
            NULL;
        END;
    END LOOP;

    FOREACH role_name IN ARRAY ARRAY['writ_worlds', 'writ_platform'] LOOP
        BEGIN
            IF NOT pg_has_role('writ_operator', role_name, 'MEMBER') THEN
                EXECUTE format('GRANT %I TO writ_operator', role_name);
            END IF;
        EXCEPTION WHEN unique_violation THEN
            NULL;
        END;
    END LOOP;

    -- The owner may take every role, so that one login is enough for a small installation.
    -- From Postgres 16 a role's creator is a member who may not SET ROLE until granted so.
    FOREACH role_name IN ARRAY
        ARRAY['writ_worlds', 'writ_relay', 'writ_platform', 'writ_api', 'writ_operator']
    LOOP
        BEGIN
            IF NOT pg_has_role(
                current_user,
                role_name,
                CASE WHEN current_setting('server_version_num')::int >= 160000
                     THEN 'SET' ELSE 'MEMBER' END
            ) THEN
                EXECUTE format('GRANT %I TO %I', role_name, current_user);
            END IF;
        EXCEPTION WHEN unique_violation THEN
            NULL;
        END;
    END LOOP;
END
$$;

CREATE SCHEMA IF NOT EXISTS core;
CREATE SCHEMA worlds;
CREATE SCHEMA platform;

GRANT USAGE ON SCHEMA core TO writ_worlds, writ_relay, writ_platform, writ_api, writ_operator;
GRANT USAGE ON SCHEMA worlds TO writ_worlds;
GRANT USAGE ON SCHEMA platform TO writ_platform, writ_api;

-- Each daemon waits until the schema is as new as it needs.
GRANT SELECT ON core.schema_migrations
    TO writ_worlds, writ_relay, writ_platform, writ_api, writ_operator;

-- Postgres lets anyone call a new function. Here each one is granted by name.
ALTER DEFAULT PRIVILEGES REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC;
