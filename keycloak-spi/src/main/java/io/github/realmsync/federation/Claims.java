package io.github.realmsync.federation;

import io.github.realmsync.federation.Mappers.Kind;
import io.github.realmsync.federation.Person.Group;
import io.github.realmsync.federation.Person.Role;
import io.github.realmsync.federation.ldap.Memberships;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.function.BiConsumer;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.keycloak.component.ComponentModel;
import org.keycloak.models.RoleContainerModel;
import org.keycloak.models.UserModel;
import org.keycloak.storage.adapter.InMemoryUserAdapter;
import org.keycloak.storage.ldap.idm.model.LDAPObject;
import org.keycloak.storage.ldap.mappers.membership.LDAPGroupMapperMode;
import org.keycloak.storage.ldap.mappers.membership.group.GroupMapperConfig;
import org.keycloak.storage.ldap.mappers.membership.role.RoleMapperConfig;

/** Works out, for a listing, the groups and roles that a directory's mappers would give. */
final class Claims {
  /** Direct memberships and role mappings. */
  record Held(Set<Group> groups, Set<Role> roles) {}

  private final Directory directory;
  private final Job job;

  /** What an import gives, and then what each read does. */
  private final List<BiConsumer<LDAPObject, Held>> atImport = new ArrayList<>();

  private final List<BiConsumer<LDAPObject, Held>> atRead = new ArrayList<>();

  // A mapper in the mode LDAP_ONLY hides what Keycloak's tables hold.
  private boolean hidesGroups;
  private final Set<String> hiddenRoles = new HashSet<>();

  Claims(Directory directory, Tx tx, Map<String, Memberships> memberships, Consumer<String> warn) {
    this.directory = directory;
    this.job = directory.job;
    InMemoryUserAdapter newcomer = new InMemoryUserAdapter(tx.session(), tx.realm(), "");
    newcomer.addDefaults();
    atImport.add(fixed(newcomer));
    SafeProvider provider = SafeProvider.install(directory, tx, false, warn);
    for (ComponentModel mapper : directory.mappers().all()) {
      Memberships source = memberships.get(mapper.getId());
      List<BiConsumer<LDAPObject, Held>> steps = Mappers.copiesAtImport(mapper) ? atImport : atRead;
      if (Kind.of(mapper) == Kind.FIXED_CLAIM) {
        UserModel blank = new InMemoryUserAdapter(tx.session(), tx.realm(), "");
        atRead.add(
            fixed(
                provider
                    .getMapperManager()
                    .getMapper(mapper)
                    .proxy(new LDAPObject(), blank, tx.realm())));
      } else if (source != null && Kind.of(mapper) == Kind.GROUPS) {
        steps.add(groups(tx, mapper, source, warn));
      } else if (source != null) {
        steps.add(roles(tx, new RoleMapperConfig(mapper), source));
      }
    }
  }

  /** Leaves out what Keycloak's tables hold for a user who is imported: see {@link #giveStored}. */
  Held of(LDAPObject entry, boolean asImported) {
    Held held = new Held(new LinkedHashSet<>(), new LinkedHashSet<>());
    if (asImported) {
      atImport.forEach(step -> step.accept(entry, held));
    }
    atRead.forEach(step -> step.accept(entry, held));
    return held;
  }

  /** Gives the groups and roles that Keycloak's tables hold for the directory's users. */
  void giveStored(Sink sink) {
    if (job.groups() && !hidesGroups) {
      scan("m.groupId from UserGroupMembershipEntity m", sink::storedMember);
    }
    if (job.roles()) {
      scan(
          "m.roleId from UserRoleMappingEntity m",
          (user, role) -> {
            if (!hiddenRoles.contains(role)) {
              sink.storedRole(user, role);
            }
          });
    }
  }

  private void scan(String columnAndTable, BiConsumer<String, String> consumer) {
    job.call(
        tx -> {
          try (Stream<Object[]> rows =
              tx.select(
                      "u.id, "
                          + columnAndTable
                          + " join m.user u where u.realmId = :realm and u.federationLink = :link")
                  .setParameter("link", directory.model.getId())
                  .getResultStream()) {
            rows.forEach(row -> consumer.accept((String) row[0], (String) row[1]));
          }
          return null;
        });
  }

  /** Gives everyone what this user has. */
  private BiConsumer<LDAPObject, Held> fixed(UserModel user) {
    List<Group> groups =
        user.getGroupsStream()
            .filter(group -> job.groups())
            .map(group -> Group.listed(group.getId()))
            .toList();
    List<Role> roles =
        user.getRoleMappingsStream().filter(role -> job.roles()).map(Role::of).toList();
    return (entry, held) -> {
      held.groups().addAll(groups);
      held.roles().addAll(roles);
    };
  }

  private BiConsumer<LDAPObject, Held> groups(
      Tx tx, ComponentModel mapper, Memberships source, Consumer<String> warn) {
    GroupMapperConfig config = new GroupMapperConfig(mapper);
    GroupPlaces places = new GroupPlaces(tx, mapper, source, warn);
    boolean replaces =
        config.getMode() == LDAPGroupMapperMode.LDAP_ONLY && config.isTopLevelGroupsPath();
    hidesGroups |= replaces;
    return (entry, held) -> {
      if (replaces) {
        held.groups().clear();
      }
      source.of(entry).stream()
          .map(places::of)
          .filter(Objects::nonNull)
          .forEach(held.groups()::add);
    };
  }

  private BiConsumer<LDAPObject, Held> roles(Tx tx, RoleMapperConfig config, Memberships source) {
    String client = config.isRealmRolesMapping() ? "" : config.getClientId();
    RoleContainerModel container =
        config.isRealmRolesMapping() ? tx.realm() : tx.realm().getClientByClientId(client);
    if (container == null) {
      return (entry, held) -> {};
    }
    Map<String, Role> byName = new HashMap<>();
    container.getRolesStream().forEach(role -> byName.put(role.getName(), Role.of(role)));
    boolean replaces = config.getMode() == LDAPGroupMapperMode.LDAP_ONLY;
    if (replaces) {
      byName.values().forEach(role -> hiddenRoles.add(role.id()));
    }
    return (entry, held) -> {
      held.roles().removeIf(role -> replaces && role.client().equals(client));
      for (String name : source.of(entry)) {
        held.roles().add(byName.computeIfAbsent(name, missing -> Role.missing(client, missing)));
      }
    };
  }
}
