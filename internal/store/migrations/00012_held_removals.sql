-- +goose Up

-- claim_stands: Keycloak was last seen to have the claim, so only a change of the rules asks for the removal.
-- approved: an admin has let this one removal through, whatever becomes of its hold.
ALTER TABLE held_removals
    ADD COLUMN claim_stands boolean NOT NULL DEFAULT false,
    ADD COLUMN approved     boolean NOT NULL DEFAULT false;
