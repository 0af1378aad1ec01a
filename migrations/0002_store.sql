-- Objects are written once. No daemon may change or delete one; only the owner repairs.
CREATE TABLE core.object_store (
    key text COLLATE "C" PRIMARY KEY CHECK (octet_length(key) BETWEEN 1 AND 200),
    bytes bytea NOT NULL
);

GRANT INSERT ON core.object_store TO writ_worlds;
GRANT SELECT ON core.object_store TO writ_worlds, writ_platform, writ_api, writ_operator;
