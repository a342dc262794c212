package io.github.realmsync.federation;

import io.github.realmsync.federation.ldap.Search;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import org.keycloak.component.ComponentModel;
import org.keycloak.models.GroupModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.ModelException;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.provider.ProviderFactory;
import org.keycloak.storage.ldap.idm.model.LDAPObject;
import org.keycloak.storage.ldap.idm.query.internal.LDAPQuery;
import org.keycloak.storage.ldap.mappers.LDAPStorageMapper;
import org.keycloak.storage.ldap.mappers.UserAttributeLDAPStorageMapper;
import org.keycloak.storage.ldap.mappers.membership.group.GroupLDAPStorageMapper;
import org.keycloak.storage.ldap.mappers.membership.group.GroupLDAPStorageMapperFactory;
import org.keycloak.storage.ldap.mappers.membership.group.GroupTreeResolver.GroupTreeResolveException;
import org.keycloak.storage.ldap.mappers.membership.role.RoleLDAPStorageMapper;
import org.keycloak.storage.ldap.mappers.membership.role.RoleLDAPStorageMapperFactory;

/** Keycloak's mappers, but that their searches are whole or fail, and that they delete nobody. */
final class SafeMappers {
  private SafeMappers() {}

  static void install(Directory directory, SafeProvider provider, Consumer<String> warn) {
    KeycloakSession session = provider.getSession();
    for (ComponentModel model : directory.mappers().all()) {
      ProviderFactory<?> factory =
          session
              .getKeycloakSessionFactory()
              .getProviderFactory(LDAPStorageMapper.class, model.getProviderId());
      LDAPStorageMapper mapper =
          switch (Mappers.Kind.of(model)) {
            case ATTRIBUTE -> new Attribute(model, provider);
            case GROUPS -> new Groups(model, provider, factory, directory, warn);
            case ROLES -> new Roles(model, provider, factory, directory);
            default -> null;
          };
      if (mapper != null) {
        session.setAttribute(model.getId(), mapper);
      }
    }
  }

  private static List<LDAPObject> groupsOf(
      LDAPObject entry, ComponentModel mapper, Directory directory) {
    return directory
        .searches()
        .groups()
        .get(mapper.getId())
        .of(entry, directory.link().connection());
  }

  private static final class Attribute extends UserAttributeLDAPStorageMapper {
    Attribute(ComponentModel model, SafeProvider provider) {
      super(model, provider);
    }

    /**
     * Keycloak's check deletes an address's holder whose entry is gone. {@link Import} has ours.
     */
    @Override
    protected void checkDuplicateEmail(
        String attribute,
        String email,
        RealmModel realm,
        KeycloakSession session,
        UserModel user) {}
  }

  private static final class Roles extends RoleLDAPStorageMapper {
    private final Directory directory;

    Roles(
        ComponentModel model,
        SafeProvider provider,
        ProviderFactory<?> factory,
        Directory directory) {
      super(model, provider, (RoleLDAPStorageMapperFactory) factory);
      this.directory = directory;
    }

    @Override
    protected List<LDAPObject> getLDAPRoleMappings(LDAPObject entry) {
      return groupsOf(entry, mapperModel, directory);
    }
  }

  private static final class Groups extends GroupLDAPStorageMapper {
    private final Directory directory;
    private final Consumer<String> warn;
    private final Map<String, GroupModel> found = new HashMap<>();

    Groups(
        ComponentModel model,
        SafeProvider provider,
        ProviderFactory<?> factory,
        Directory directory,
        Consumer<String> warn) {
      super(model, provider, (GroupLDAPStorageMapperFactory) factory);
      this.directory = directory;
      this.warn = warn;
    }

    @Override
    protected List<LDAPObject> getLDAPGroupMappings(LDAPObject entry) {
      return groupsOf(entry, mapperModel, directory);
    }

    @Override
    protected List<LDAPObject> getAllLDAPGroups(boolean withMembers) {
      try (LDAPQuery query = createGroupQuery(withMembers)) {
        return directory
            .searches()
            .groups()
            .get(mapperModel.getId())
            .storable(directory.link().connection().all(Search.of(query)));
      }
    }

    /** A group that cannot be created gives nothing, and keeps no leaver from losing the rest. */
    @Override
    protected GroupModel findKcGroupOrSyncFromLDAP(
        RealmModel realm, GroupModel parent, LDAPObject group, UserModel user) {
      String dn = group.getDn().toString();
      if (!found.containsKey(dn)) {
        try {
          found.put(dn, super.findKcGroupOrSyncFromLDAP(realm, parent, group, user));
        } catch (ModelException e) {
          if (!(e.getCause() instanceof GroupTreeResolveException)) {
            throw e;
          }
          found.put(dn, null);
          warn.accept("Keycloak cannot create the group %s: %s".formatted(dn, e.getMessage()));
        }
      }
      return found.get(dn);
    }
  }
}
