package io.github.realmsync.federation;

import io.github.realmsync.federation.Mappers.Kind;
import io.github.realmsync.federation.ldap.GroupSource;
import io.github.realmsync.federation.ldap.GroupSource.Strategy;
import io.github.realmsync.federation.ldap.Search;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.keycloak.component.ComponentModel;
import org.keycloak.storage.ldap.LDAPConfig;
import org.keycloak.storage.ldap.LDAPStorageProvider;
import org.keycloak.storage.ldap.LDAPUtils;
import org.keycloak.storage.ldap.idm.query.internal.LDAPQuery;
import org.keycloak.storage.ldap.mappers.membership.CommonLDAPGroupMapper;
import org.keycloak.storage.ldap.mappers.membership.CommonLDAPGroupMapperConfig;
import org.keycloak.storage.ldap.mappers.membership.MembershipType;
import org.keycloak.storage.ldap.mappers.membership.group.GroupMapperConfig;

/**
 * The searches that Keycloak would make of a directory.
 *
 * @param people finds everyone, with each attribute that a mapper wants
 * @param listing is the same with just those that matter to the job, and so with no photos
 * @param groups is by the id of the group mapper or role mapper
 */
record Searches(LDAPConfig config, Search people, Search listing, Map<String, GroupSource> groups) {
  static Searches of(Tx tx, ComponentModel federation, Mappers mappers) {
    LDAPStorageProvider provider = (LDAPStorageProvider) tx.provider(federation);
    LDAPConfig config = provider.getLdapIdentityStore().getConfig();
    Map<String, GroupSource> groups = new LinkedHashMap<>();
    for (ComponentModel mapper : mappers.ofKind(Kind.GROUPS, Kind.ROLES)) {
      groups.put(mapper.getId(), source(provider, mapper, config));
    }
    return new Searches(
        config,
        people(tx, provider, mappers.all()),
        people(tx, provider, mappers.all().stream().filter(mappers::matters).toList())
            .returning(List.of(config.getUsernameLdapAttribute())),
        groups);
  }

  private static Search people(Tx tx, LDAPStorageProvider provider, List<ComponentModel> mappers) {
    try (LDAPQuery query = LDAPUtils.createQueryForUserSearch(provider, tx.realm())) {
      mappers.forEach(
          mapper -> provider.getMapperManager().getMapper(mapper).beforeLDAPQuery(query));
      return Search.of(query);
    }
  }

  private static GroupSource source(
      LDAPStorageProvider provider, ComponentModel model, LDAPConfig directory) {
    CommonLDAPGroupMapper mapper =
        (CommonLDAPGroupMapper) provider.getMapperManager().getMapper(model);
    CommonLDAPGroupMapperConfig config = mapper.getConfig();
    boolean byDn = config.getMembershipTypeLdapAttribute() == MembershipType.DN;
    try (LDAPQuery query = mapper.createLDAPGroupQuery()) {
      return new GroupSource(
          Search.of(query),
          strategy(model.get(CommonLDAPGroupMapperConfig.USER_ROLES_RETRIEVE_STRATEGY, "")),
          config.getLDAPGroupNameLdapAttribute(),
          config.getMembershipLdapAttribute(),
          byDn ? null : config.getMembershipUserLdapAttribute(directory),
          config.getMemberOfLdapAttribute(),
          config instanceof GroupMapperConfig groups && groups.isPreserveGroupsInheritance());
    }
  }

  private static Strategy strategy(String name) {
    if (name.endsWith("_MEMBEROF_ATTRIBUTE")) {
      return Strategy.MEMBER_OF;
    }
    return name.endsWith("_RECURSIVELY") ? Strategy.NESTED : Strategy.MEMBER;
  }
}
