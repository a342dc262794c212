-- +goose Up

-- What a container holds is in its organization. This mends what stayed in none when its container moved into one.
WITH RECURSIVE nesting AS (
    SELECT DISTINCT ON (type) type COLLATE "C" AS type, container COLLATE "C" AS container FROM (
        SELECT t->>'name', t->>'container', 0 FROM definitions, json_array_elements((document->>'resource_types')::json) t
        UNION ALL VALUES ('scenario', 'workspace', 1), ('job', 'task', 1)
    ) types(type, container, rank) ORDER BY type, rank
), placed AS (
    SELECT type, id, org FROM resources WHERE container = '' AND org <> ''
    UNION
    SELECT r.type, r.id, p.org FROM placed p JOIN nesting n ON n.container = p.type JOIN resources r ON (r.type, r.container) = (n.type, p.id)
)
UPDATE resources r SET org = p.org, document = jsonb_set(r.document::jsonb, '{org}', to_jsonb(p.org))::json
FROM placed p WHERE (r.type, r.id) = (p.type, p.id) AND r.org <> p.org;
