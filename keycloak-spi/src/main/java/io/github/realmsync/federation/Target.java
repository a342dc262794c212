package io.github.realmsync.federation;

import org.keycloak.storage.StorageId;

/**
 * Someone to read.
 *
 * @param asked is the id that the caller gave: Keycloak's, or an entry's
 * @param stored is null if Keycloak's tables lack them
 */
record Target(String asked, StoredUser stored) {
  /** Starts the id of an entry that is yet to be imported, as ldap:FEDERATION:UUID. */
  private static final String ENTRY = "ldap:";

  static String entryId(String federation, String uuid) {
    return ENTRY + federation + ":" + uuid;
  }

  /** Returns the federation that they come from, or null. */
  String federation() {
    if (stored != null) {
      return stored.federation();
    }
    String[] parts = asked.split(":", 3);
    return parts.length == 3 && (isEntry() || parts[0].equals("f")) ? parts[1] : null;
  }

  boolean isEntry() {
    return asked.startsWith(ENTRY);
  }

  /** Returns their entry's UUID, or the name in the id of someone who is never imported. */
  String key() {
    if (stored != null) {
      return stored.uuid();
    }
    return isEntry() ? asked.split(":", 3)[2] : StorageId.externalId(asked);
  }

  /** Returns what is known of them without their federation. */
  Profile profile() {
    return stored == null ? Profile.named(asked) : stored.profile();
  }
}
