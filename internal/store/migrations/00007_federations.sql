-- +goose Up

-- The user federations that the jar reads. The portal has every change that one made before current_at.
CREATE TABLE federations (
    realm      text COLLATE "C" NOT NULL,
    id         text COLLATE "C" NOT NULL,
    name       text NOT NULL,
    directory  boolean NOT NULL,
    settings   text NOT NULL,
    failure    text NOT NULL,
    off        boolean NOT NULL,
    current_at timestamptz NOT NULL,
    listed_at  timestamptz,
    ticket     bigint NOT NULL DEFAULT 0,
    people     integer NOT NULL DEFAULT 0,
    warnings   text[] NOT NULL DEFAULT '{}',
    PRIMARY KEY (realm, id)
);

-- Why the removal is held. A hold gives the cause of the newest that it still has.
ALTER TABLE held_removals ADD COLUMN cause text NOT NULL DEFAULT '';
