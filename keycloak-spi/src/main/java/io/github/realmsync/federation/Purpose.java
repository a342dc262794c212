package io.github.realmsync.federation;

/** What a read by id may change in Keycloak, beyond the groups and roles that any read creates. */
public enum Purpose {
  /** Nothing. */
  READ,
  /** It drops those who are present from the cache, so that their next token is fresh too. */
  REFRESH,
  /** It refreshes, and imports the entries that are asked for. */
  IMPORT
}
