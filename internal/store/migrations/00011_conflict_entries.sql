-- +goose Up

-- An erasure looks through these while other writers wait.
CREATE INDEX ON audit (id) WHERE action = 'identity.conflict';
