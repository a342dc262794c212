package io.github.realmsync.federation.ldap;

import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Collectors;
import org.keycloak.models.LDAPConstants;
import org.keycloak.storage.ldap.idm.model.LDAPDn;
import org.keycloak.storage.ldap.idm.model.LDAPObject;

/**
 * The directory's groups that one group mapper or role mapper reads.
 *
 * @param groups finds them, without their members
 * @param personAttribute is what the member attribute holds of a person, or null for the DN
 * @param tree is set if the groups' nesting becomes that of Keycloak's groups
 */
public record GroupSource(
    Search groups,
    Strategy strategy,
    String nameAttribute,
    String memberAttribute,
    String personAttribute,
    String memberOfAttribute,
    boolean tree) {

  /** How Keycloak finds a person's groups. */
  public enum Strategy {
    MEMBER,
    MEMBER_OF,
    NESTED
  }

  /** The longest name of a group or a role that Keycloak's tables take. */
  private static final int MAX_NAME = 255;

  /** Asks the directory for one person's groups, with the search that Keycloak makes. */
  public List<LDAPObject> of(LDAPObject person, Connection connection) {
    return storable(search(person, connection));
  }

  /** Leaves out the groups that Keycloak would fail on. They give nothing. */
  public List<LDAPObject> storable(List<LDAPObject> found) {
    return found.stream().filter(group -> nameOf(group) != null).toList();
  }

  /** Returns null for a group that has no name that Keycloak can store. */
  String nameOf(LDAPObject group) {
    String name = group.getAttributeAsString(nameAttribute);
    return name == null || name.length() > MAX_NAME || name.indexOf(0) >= 0 ? null : name;
  }

  private List<LDAPObject> search(LDAPObject person, Connection connection) {
    if (strategy == Strategy.MEMBER_OF) {
      String any =
          memberOf(person).stream()
              .map(name -> Search.equal(nameAttribute, name))
              .collect(Collectors.joining());
      return any.isEmpty() ? List.of() : connection.all(groups.and("(|" + any + ")"));
    }
    String member = asMember(person);
    String rule = strategy == Strategy.NESTED ? LDAPConstants.LDAP_MATCHING_RULE_IN_CHAIN : "";
    return member == null
        ? List.of()
        : connection.all(groups.and(Search.equal(memberAttribute + rule, member)));
  }

  /** Returns what a group's member attribute would hold, or null if the person lacks that. */
  String asMember(LDAPObject person) {
    return personAttribute == null
        ? person.getDn().toString()
        : person.getAttributeAsString(personAttribute);
  }

  /** Returns the names of the groups that the person's own entry points to. */
  List<String> memberOf(LDAPObject person) {
    LDAPDn base = LDAPDn.fromLdapName(groups.base());
    return person.getAttributeAsSetOrDefault(memberOfAttribute, Set.of()).stream()
        .map(LDAPDn::fromString)
        .filter(dn -> dn.isDescendantOf(base))
        .map(dn -> dn.getFirstRdn().getAttrValue(nameAttribute))
        .filter(Objects::nonNull)
        .toList();
  }
}
