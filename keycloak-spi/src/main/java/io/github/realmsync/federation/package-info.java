/**
 * Reads the people of user federations as Keycloak would answer with nothing cached.
 *
 * <p>Keycloak deletes an imported user whose entry it cannot find. Nothing here lets it look: an
 * entry is found first, and then handed to Keycloak's mappers.
 */
package io.github.realmsync.federation;
