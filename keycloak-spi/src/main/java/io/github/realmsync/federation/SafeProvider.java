package io.github.realmsync.federation;

import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import org.keycloak.common.constants.KerberosConstants;
import org.keycloak.common.util.MultivaluedHashMap;
import org.keycloak.component.ComponentModel;
import org.keycloak.models.ModelDuplicateException;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.models.jpa.JpaModel;
import org.keycloak.models.utils.ReadOnlyUserModelDelegate;
import org.keycloak.storage.UserStorageProvider;
import org.keycloak.storage.UserStorageProviderModel;
import org.keycloak.storage.ldap.LDAPStorageProvider;
import org.keycloak.storage.ldap.LDAPStorageProviderFactory;
import org.keycloak.storage.ldap.idm.model.LDAPObject;
import org.keycloak.storage.ldap.idm.store.ldap.LDAPIdentityStore;

/**
 * Keycloak's LDAP provider for one transaction. It works from the entry that it is given, and never
 * answers that a user is invalid, upon which Keycloak would delete them.
 */
final class SafeProvider extends LDAPStorageProvider {
  private final Set<String> supplied;
  private final OwnGroups ownGroups;
  private final Map<String, LDAPObject> present = new HashMap<>();
  private final Map<String, UserModel> stored = new HashMap<>();

  private SafeProvider(Directory directory, Tx tx, ComponentModel model) {
    super(
        (LDAPStorageProviderFactory)
            tx.session()
                .getKeycloakSessionFactory()
                .getProviderFactory(UserStorageProvider.class, "ldap"),
        tx.session(),
        model,
        new LDAPIdentityStore(tx.session(), directory.searches().config()));
    ownGroups = new OwnGroups(tx);
    supplied = directory.mappers().supplied();
    if (model.get(KerberosConstants.ALLOW_KERBEROS_AUTHENTICATION, false)) {
      supplied.add(KerberosConstants.KERBEROS_PRINCIPAL);
    }
  }

  /**
   * Puts it and {@link SafeMappers} in the place of Keycloak's own, which a session looks up by
   * their ids. With inMemory, what it imports is not stored.
   */
  static SafeProvider install(Directory directory, Tx tx, boolean inMemory, Consumer<String> warn) {
    UserStorageProviderModel model = new UserStorageProviderModel(directory.model);
    if (inMemory) {
      model.setConfig(new MultivaluedHashMap<>(model.getConfig()));
      model.setImportEnabled(false);
    }
    SafeProvider provider = new SafeProvider(directory, tx, model);
    tx.session().setAttribute(model.getId(), provider);
    SafeMappers.install(directory, provider, warn);
    return provider;
  }

  /** Returns the attributes that admins see because the directory supplies them. */
  Set<String> supplied() {
    return supplied;
  }

  /** Gives it the entry of a user who is about to be read. */
  void present(LDAPObject entry) {
    present.put(entry.getUuid(), entry);
  }

  /** Returns a stored user with every mapper applied. */
  UserModel read(RealmModel realm, UserModel stored, LDAPObject entry) {
    present(entry);
    return proxy(realm, stored, entry, false);
  }

  /** Imports an entry, and returns its user with every mapper applied. */
  UserModel create(RealmModel realm, LDAPObject entry) {
    present(entry);
    UserModel user =
        importUserFromLDAP(session, realm, entry, ImportType.NOT_FORCED_RETURN_EXISTING);
    if (user == null) {
      throw new ModelDuplicateException("another user has its username or its email");
    }
    return user;
  }

  /**
   * Returns, without the mappers, a user who was read or imported. It is null for one in memory.
   */
  UserModel stored(UserModel user) {
    return stored.get(user.getId());
  }

  @Override
  protected UserModel proxy(RealmModel realm, UserModel local, LDAPObject entry, boolean newUser) {
    boolean inTables = local instanceof JpaModel<?>;
    UserModel base =
        inTables ? stored.computeIfAbsent(local.getId(), id -> ownGroups.serve(local)) : local;
    return super.proxy(realm, base, entry, newUser);
  }

  @Override
  public LDAPObject loadLDAPUserByUuid(RealmModel realm, String uuid) {
    return present.containsKey(uuid) ? present.get(uuid) : super.loadLDAPUserByUuid(realm, uuid);
  }

  /** A custom mapper may look up someone else, whose entry may be gone. */
  @Override
  public UserModel validate(RealmModel realm, UserModel local) {
    UserModel valid = super.validate(realm, local);
    return valid == null ? new ReadOnlyUserModelDelegate(local, false) : valid;
  }
}
