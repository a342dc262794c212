package io.github.realmsync.federation;

import jakarta.persistence.TypedQuery;
import java.util.Objects;
import org.keycloak.component.ComponentModel;
import org.keycloak.connections.jpa.JpaConnectionProvider;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.models.cache.UserCache;
import org.keycloak.storage.DatastoreProvider;
import org.keycloak.storage.StoreManagers;
import org.keycloak.storage.UserStoragePrivateUtil;
import org.keycloak.storage.UserStorageProvider;
import org.keycloak.storage.UserStorageUtil;

/** One transaction on a realm. */
public record Tx(KeycloakSession session, RealmModel realm) {
  private static final int FETCH_SIZE = 2000;

  /** Prepares a query that names its columns and has the parameter realm. */
  public TypedQuery<Object[]> select(String columnsAndRest) {
    return selectAnywhere(columnsAndRest).setParameter("realm", realm.getId());
  }

  /** Prepares a query that needs no realm, since it goes by ids. */
  TypedQuery<Object[]> selectAnywhere(String columnsAndRest) {
    return session
        .getProvider(JpaConnectionProvider.class)
        .getEntityManager()
        .createQuery("select " + columnsAndRest, Object[].class)
        .setHint("org.hibernate.fetchSize", FETCH_SIZE);
  }

  /** Returns the session's own instance of a federation, which is the one that its mappers use. */
  @SuppressWarnings("deprecation") // Its replacement makes an instance that they do not find.
  UserStorageProvider provider(ComponentModel federation) {
    return Objects.requireNonNull(
        session.getProvider(UserStorageProvider.class, federation),
        "Keycloak has no provider " + federation.getProviderId());
  }

  /** Returns a user as the tables have them, or null. No federation is asked. */
  UserModel stored(String id) {
    return UserStoragePrivateUtil.userLocalStorage(session).getUserById(realm, id);
  }

  /** Returns a user from behind the cache. It asks their federation, and may delete them. */
  UserModel validated(String id) {
    StoreManagers stores = (StoreManagers) session.getProvider(DatastoreProvider.class);
    return stores.userStorageManager().getUserById(realm, id);
  }

  /** Drops a user from the cache, if the purpose is to. They must just have been found present. */
  void refresh(UserModel user, Purpose purpose) {
    UserCache cache = UserStorageUtil.userCache(session);
    if (purpose != Purpose.READ && cache != null) {
      cache.evict(realm, user);
    }
  }
}
