-- +goose Up

-- What an unlink needs to undo a merge, and what must outlast it.
ALTER TABLE users
    ADD merges     jsonb,
    ADD marks      jsonb,
    ADD former_ids jsonb,
    ADD entered    text[];
ALTER TABLE identities ADD was_disabled boolean NOT NULL DEFAULT false;
ALTER TABLE grants ADD no_admin_role boolean NOT NULL DEFAULT false;

-- No disable can reach a user whose last identity was unlinked. The next sweep blocks them.
UPDATE users u SET marks = '{"abandoned": true}'
WHERE merged_into = '' AND NOT erased AND NOT EXISTS (SELECT FROM identities WHERE user_id = u.id)
    AND EXISTS (SELECT FROM audit WHERE user_id = u.id AND action = 'identity.unlink');

-- An admin entered the address of a user whom they made by email, as long as no identity has changed it.
UPDATE users u SET entered = ARRAY[email]
WHERE admin_created AND email <> '' AND NOT EXISTS (SELECT FROM identities WHERE id = u.id)
    AND NOT EXISTS (SELECT FROM audit WHERE user_id = u.id AND action = 'user.update' AND what ~ '(^|, )email "');

-- The redirect of a merged user goes if the identity whose id they had has been unlinked since.
WITH redirect AS (
    SELECT u.id, r.value, r.place,
        EXISTS (SELECT FROM identities WHERE id = r.value->>'id')
            AND NOT EXISTS (SELECT FROM identities WHERE id = r.value->>'id' AND user_id = u.id) AS unlinked
    FROM users u, jsonb_array_elements(u.redirects) WITH ORDINALITY r(value, place) WHERE jsonb_typeof(u.redirects) = 'array'
), parted AS (
    SELECT id, jsonb_agg(value ORDER BY place) FILTER (WHERE NOT unlinked) AS kept,
        jsonb_agg(jsonb_build_object('id', value->'id')) FILTER (WHERE unlinked) AS former
    FROM redirect GROUP BY id HAVING bool_or(unlinked)
)
UPDATE users u SET redirects = p.kept, former_ids = p.former, redirect_keys = (
    SELECT array_agg(k) FROM unnest(u.redirect_keys) k
    WHERE EXISTS (SELECT FROM jsonb_array_elements(p.kept) r WHERE k IN (lower(r->>'id'), lower(r->>'username'), lower(r->>'email'))))
FROM parted p WHERE u.id = p.id;

UPDATE catalog SET version = version + 1;
