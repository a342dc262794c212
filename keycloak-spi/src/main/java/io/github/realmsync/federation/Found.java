package io.github.realmsync.federation;

import org.keycloak.storage.ldap.idm.model.LDAPObject;

/** Someone whose entry the directory has just given. */
record Found(Target target, LDAPObject entry) {
  /** Whether Keycloak would have to import them to give them an id. */
  boolean awaitsImport() {
    return target.stored() == null && target.isEntry();
  }
}
