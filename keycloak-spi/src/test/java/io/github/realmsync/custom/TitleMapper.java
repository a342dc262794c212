package io.github.realmsync.custom;

import java.util.Objects;
import java.util.Set;
import java.util.stream.Stream;
import org.keycloak.component.ComponentModel;
import org.keycloak.models.GroupModel;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.models.utils.KeycloakModelUtils;
import org.keycloak.models.utils.UserModelDelegate;
import org.keycloak.storage.ldap.LDAPStorageProvider;
import org.keycloak.storage.ldap.idm.model.LDAPObject;
import org.keycloak.storage.ldap.idm.query.internal.LDAPQuery;
import org.keycloak.storage.ldap.mappers.AbstractLDAPStorageMapper;
import org.keycloak.storage.ldap.mappers.AbstractLDAPStorageMapperFactory;

/**
 * A mapper that the jar cannot know, for the Go tests. It puts a person in the groups whose paths
 * their title holds, and fails on the title "fail".
 */
public final class TitleMapper extends AbstractLDAPStorageMapperFactory {
  @Override
  public String getId() {
    return "title-mapper";
  }

  @Override
  protected AbstractLDAPStorageMapper createMapper(
      ComponentModel model, LDAPStorageProvider provider) {
    return new AbstractLDAPStorageMapper(model, provider) {
      @Override
      public void beforeLDAPQuery(LDAPQuery query) {
        query.addReturningLdapAttribute("title");
      }

      @Override
      public UserModel proxy(LDAPObject entry, UserModel user, RealmModel realm) {
        Set<String> paths = entry.getAttributeAsSetOrDefault("title", Set.of());
        if (paths.contains("fail")) {
          throw new IllegalStateException("the title mapper fails");
        }
        return new UserModelDelegate(user) {
          @Override
          public Stream<GroupModel> getGroupsStream() {
            return Stream.concat(
                super.getGroupsStream(),
                paths.stream()
                    .map(path -> KeycloakModelUtils.findGroupByPath(getSession(), realm, path))
                    .filter(Objects::nonNull));
          }
        };
      }

      @Override
      public void onImportUserFromLDAP(
          LDAPObject entry, UserModel user, RealmModel realm, boolean create) {}

      @Override
      public void onRegisterUserToLDAP(LDAPObject entry, UserModel user, RealmModel realm) {}
    };
  }
}
