-- Gives each daemon a login of its own. Run it as the database's owner before the first install,
-- then set each password, as with psql's \password writ_api.
CREATE ROLE writ_api LOGIN NOINHERIT;
CREATE ROLE writ_worlds LOGIN NOINHERIT;
CREATE ROLE writ_relay LOGIN NOINHERIT;
CREATE ROLE writ_platform LOGIN NOINHERIT;
