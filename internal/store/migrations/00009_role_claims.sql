-- +goose Up

-- The organization that a subsystem's role was made for. With none, the tool had the role before.
CREATE TABLE role_claims (
    subsystem text COLLATE "C" NOT NULL,
    key       text COLLATE "C" NOT NULL,
    role      text COLLATE "C" NOT NULL,
    org       text COLLATE "C" NOT NULL,
    since     timestamptz NOT NULL
);
-- Hashes, because a template can repeat a long name past what a B-tree takes.
CREATE INDEX ON role_claims USING hash (key);
CREATE INDEX ON role_claims USING hash (role);

-- Organizations keep the roles that bear their name, and that someone holds or was once given. Where two have one, the older keeps it.
INSERT INTO role_claims
SELECT held.subsystem, lower(btrim(held.role)), held.role, o.name, o.created_at
FROM (
    SELECT DISTINCT a.subsystem, m ->> 'role' AS role, m -> 'because' ->> 'org' AS org
    FROM accounts a, jsonb_array_elements(CASE jsonb_typeof(a.roles) WHEN 'array' THEN a.roles ELSE '[]' END) m
    WHERE concat(m -> 'because' ->> 'role', m -> 'because' ->> 'group') <> ''
    UNION
    SELECT given.subsystem, given.role, o.name
    FROM (
        SELECT subsystem, substr(what, length('role ') + 1) AS role, reason FROM audit WHERE action = 'account.grant'
        UNION
        SELECT subsystem, split_part(part, ' for ', 1), part FROM audit, string_to_table(reason, '; ') part WHERE action = 'account.create'
    ) given
    JOIN organizations o ON strpos(given.role, o.name) > 0 AND right(given.reason, length(' in ' || o.name)) = ' in ' || o.name
) held
JOIN organizations o ON o.name = held.org
WHERE strpos(held.role, held.org) > 0;
