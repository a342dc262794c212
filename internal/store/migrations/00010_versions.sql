-- +goose Up

-- A large edit that changes only the grants of many users leaves their rows in users free for a block, and puts
-- these three columns here. They stand in place of the user's own while base equals that row's updated_at.
CREATE TABLE user_versions (
    user_id    text COLLATE "C" PRIMARY KEY,
    base       timestamptz NOT NULL,
    version    bigint NOT NULL,
    updated_at timestamptz NOT NULL,
    no_viewer  text[]
);
