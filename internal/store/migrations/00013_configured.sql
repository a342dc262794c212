-- +goose Up

-- The realms, subsystems and organizations that the config has named, for telling what a new one renames or leaves out.
CREATE TABLE configured (
    kind       text NOT NULL,
    name       text COLLATE "C" NOT NULL,
    type       text NOT NULL DEFAULT '',
    place      text NOT NULL DEFAULT '',
    position   integer NOT NULL DEFAULT 0,
    no_default boolean NOT NULL DEFAULT false,
    dismissed  boolean NOT NULL DEFAULT false,
    PRIMARY KEY (kind, name)
);

INSERT INTO configured (kind, name) SELECT DISTINCT 'subsystem', subsystem FROM accounts;

-- The order of the realms was not recorded. One through which nobody has a grant was not the rules' default.
INSERT INTO configured (kind, name, position)
SELECT 'realm', realm, CASE WHEN realm IN (SELECT DISTINCT realm COLLATE "C" FROM grants) THEN 1 ELSE 2 END
FROM (SELECT DISTINCT realm FROM identities) known;

INSERT INTO configured (kind, name)
SELECT 'organization', key FROM organizations
WHERE 'organization ' || name IN (SELECT what FROM audit WHERE action = 'org.create' AND reason = 'listed in organizations');
