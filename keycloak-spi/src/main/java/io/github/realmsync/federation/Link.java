package io.github.realmsync.federation;

import io.github.realmsync.federation.ldap.Connection;
import io.github.realmsync.federation.ldap.DirectoryException;
import io.github.realmsync.federation.ldap.Entries;
import io.github.realmsync.federation.ldap.Search;
import java.time.Duration;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import org.keycloak.common.util.MultivaluedHashMap;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.LDAPConstants;
import org.keycloak.models.ModelDuplicateException;
import org.keycloak.models.RealmModel;
import org.keycloak.storage.ldap.LDAPConfig;
import org.keycloak.storage.ldap.idm.model.LDAPObject;
import org.keycloak.storage.ldap.idm.store.ldap.LDAPContextManager;
import org.keycloak.storage.ldap.idm.store.ldap.LDAPOperationManager;

/** A connection to a directory with the federation's address, trust and credential. */
final class Link implements AutoCloseable {
  private static final int MAX_PAGE = 1000;

  private final KeycloakSession session;
  private final LDAPContextManager context;
  private final LDAPOperationManager uuids;
  private final Searches searches;
  private final Connection connection;

  /** Waits no longer than patience for any one answer, where Keycloak by default waits for ever. */
  Link(Directory directory, Duration patience) {
    searches = directory.searches();
    MultivaluedHashMap<String, String> settings =
        new MultivaluedHashMap<>(directory.model.getConfig());
    String own = searches.config().getReadTimeout();
    long limit =
        own == null || !own.matches("[1-9]\\d{0,9}") ? Long.MAX_VALUE : Long.parseLong(own);
    settings.putSingle(
        LDAPConstants.READ_TIMEOUT, Long.toString(Math.min(limit, patience.toMillis())));
    // A pooled connection keeps the timeout of whoever opened it.
    settings.putSingle(LDAPConstants.CONNECTION_POOLING, "false");
    LDAPConfig config = new LDAPConfig(settings);
    searches.config().getBinaryAttributeNames().forEach(config::addBinaryAttribute);

    // The session has no transaction. It lends the vault, which goes by the realm's name.
    RealmModel realm = directory.job.call(Tx::realm);
    session = directory.job.factory().create();
    session.getContext().setRealm(realm);
    context = LDAPContextManager.create(session, config);
    uuids = new LDAPOperationManager(session, config);
    int page = config.getBatchSizeForSync();
    connection =
        new Connection(
            context::getLdapContext,
            new Entries(config.getUuidLDAPAttributeName(), uuids::decodeEntryUUID),
            page > 0 ? Math.min(page, MAX_PAGE) : MAX_PAGE);
  }

  Connection connection() {
    return connection;
  }

  /**
   * Returns, by UUID, the entries that are present. Keycloak would also find one that lacks the
   * object classes, but no listing follows that.
   */
  Map<String, LDAPObject> withUuids(List<String> wanted) {
    Map<String, LDAPObject> found = new HashMap<>();
    String any = wanted.stream().map(this::filterFor).collect(Collectors.joining());
    try {
      if (!any.isEmpty()) {
        connection
            .all(searches.people().and("(|" + any + ")"))
            .forEach(entry -> found.putIfAbsent(entry.getUuid(), entry));
      }
    } catch (DirectoryException e) {
      if (!e.cutShort() || wanted.size() == 1) {
        throw e;
      }
      wanted.forEach(uuid -> found.putAll(withUuids(Collections.singletonList(uuid))));
    }
    found.remove(null);
    return found;
  }

  /** Returns "" for what no entry can have. */
  private String filterFor(String uuid) {
    try {
      return uuid == null ? "" : uuids.getFilterById(uuid).toFilter();
    } catch (NumberFormatException | IndexOutOfBoundsException noGuid) {
      return "";
    }
  }

  /** Returns null for an entry that is absent. */
  LDAPObject withUsername(String username) {
    List<LDAPObject> found = having(searches.config().getUsernameLdapAttribute(), username);
    if (found.size() > 1) {
      throw new ModelDuplicateException("several entries have the username " + username);
    }
    return found.isEmpty() ? null : found.get(0);
  }

  List<LDAPObject> having(String attribute, String value) {
    return connection.all(searches.people().and(Search.equal(attribute, value)));
  }

  @Override
  public void close() {
    context.close();
    session.close();
  }
}
