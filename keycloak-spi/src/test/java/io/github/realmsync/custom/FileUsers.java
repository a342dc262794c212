package io.github.realmsync.custom;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.keycloak.component.ComponentModel;
import org.keycloak.models.GroupModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.models.utils.KeycloakModelUtils;
import org.keycloak.provider.ProviderConfigProperty;
import org.keycloak.storage.StorageId;
import org.keycloak.storage.UserStorageProvider;
import org.keycloak.storage.UserStorageProviderFactory;
import org.keycloak.storage.adapter.InMemoryUserAdapter;
import org.keycloak.storage.user.ImportedUserValidation;
import org.keycloak.storage.user.UserLookupProvider;
import org.keycloak.storage.user.UserQueryMethodsProvider;

/**
 * A federation that is no directory, for the Go tests. Each line of its file is a username and the
 * paths of that user's groups. A user who is linked to it is valid while the file names them.
 */
public final class FileUsers implements UserStorageProviderFactory<FileUsers.Provider> {
  @Override
  public String getId() {
    return "file-users";
  }

  @Override
  public List<ProviderConfigProperty> getConfigProperties() {
    return List.of(
        new ProviderConfigProperty("path", "Path", "", ProviderConfigProperty.STRING_TYPE, null));
  }

  @Override
  public Provider create(KeycloakSession session, ComponentModel model) {
    return new Provider(session, model);
  }

  /** Reads the file on each call. */
  public record Provider(KeycloakSession session, ComponentModel model)
      implements UserStorageProvider,
          UserLookupProvider,
          UserQueryMethodsProvider,
          ImportedUserValidation {
    private Stream<UserModel> all(RealmModel realm) {
      try {
        return Files.readAllLines(Path.of(model.get("path"))).stream()
            .map(line -> user(realm, line.split(" ")));
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
    }

    private UserModel user(RealmModel realm, String[] words) {
      UserModel user =
          new InMemoryUserAdapter(session, realm, StorageId.keycloakId(model, words[0]));
      user.setUsername(words[0]);
      user.setEmail(words[0] + "@example.com");
      user.setEnabled(true);
      Stream.of(words)
          .skip(1)
          .forEach(
              path -> user.joinGroup(KeycloakModelUtils.findGroupByPath(session, realm, path)));
      return user;
    }

    @Override
    public UserModel validate(RealmModel realm, UserModel user) {
      return getUserByUsername(realm, user.getUsername()) == null ? null : user;
    }

    @Override
    public UserModel getUserById(RealmModel realm, String id) {
      return getUserByUsername(realm, StorageId.externalId(id));
    }

    @Override
    public UserModel getUserByUsername(RealmModel realm, String username) {
      return all(realm)
          .filter(user -> user.getUsername().equals(username))
          .findFirst()
          .orElse(null);
    }

    @Override
    public UserModel getUserByEmail(RealmModel realm, String email) {
      return null;
    }

    @Override
    public Stream<UserModel> searchForUserStream(
        RealmModel realm, Map<String, String> query, Integer first, Integer max) {
      // Those with no group stand for users whom it has imported.
      return all(realm).filter(user -> user.getGroupsCount() > 0).skip(first == null ? 0 : first);
    }

    @Override
    public Stream<UserModel> getGroupMembersStream(
        RealmModel realm, GroupModel group, Integer first, Integer max) {
      return Stream.empty();
    }

    @Override
    public Stream<UserModel> searchForUserByUserAttributeStream(
        RealmModel realm, String name, String value) {
      return Stream.empty();
    }

    @Override
    public void close() {}
  }
}
