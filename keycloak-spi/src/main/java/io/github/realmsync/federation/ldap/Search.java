package io.github.realmsync.federation.ldap;

import java.util.Collection;
import java.util.HashSet;
import java.util.Set;
import javax.naming.directory.SearchControls;
import javax.naming.ldap.LdapName;
import org.keycloak.storage.ldap.idm.query.internal.LDAPQuery;
import org.keycloak.storage.ldap.idm.query.internal.LDAPQueryConditionsBuilder;

/** What to ask a directory. Unlike Keycloak's query, it is tied to no session. */
public record Search(LdapName base, int scope, String filter, Set<String> attributes) {
  /** Returns the search that Keycloak makes for a query whose mappers have had their turn. */
  public static Search of(LDAPQuery query) {
    StringBuilder filter = new StringBuilder("(&");
    query.getConditions().forEach(condition -> condition.applyCondition(filter));
    query.getObjectClasses().forEach(name -> filter.append(equal("objectClass", name)));
    if (query.getObjectClasses().isEmpty()) {
      filter.append("(objectClass=*)");
    }
    return new Search(
        query.getSearchDn(),
        query.getSearchScope(),
        filter.append(')').toString(),
        Set.copyOf(query.getReturningLdapAttributes()));
  }

  /** Returns a search of one entry. */
  public static Search at(LdapName entry, String filter, Set<String> attributes) {
    return new Search(entry, SearchControls.OBJECT_SCOPE, filter, attributes);
  }

  /** Returns a filter in which the value stays text. */
  public static String equal(String attribute, String value) {
    return new LDAPQueryConditionsBuilder().equal(attribute, value).toFilter();
  }

  /** Narrows the search by one more filter. */
  public Search and(String more) {
    return new Search(base, scope, "(&" + filter + more + ")", attributes);
  }

  /** Asks for more attributes. */
  public Search returning(Collection<String> more) {
    Set<String> all = new HashSet<>(attributes);
    all.addAll(more);
    return new Search(base, scope, filter, all);
  }
}
