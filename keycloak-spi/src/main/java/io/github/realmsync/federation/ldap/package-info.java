/**
 * Searches a directory over the connection that Keycloak is configured with.
 *
 * <p>Keycloak's own searches take a size limit or a broken connection for the end of the results.
 * Those here throw instead, so that a part is never taken for the whole.
 */
package io.github.realmsync.federation.ldap;
