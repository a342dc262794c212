package io.github.realmsync.federation.ldap;

import java.util.ArrayList;
import java.util.Base64;
import java.util.Collections;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.naming.CommunicationException;
import javax.naming.NamingException;
import javax.naming.directory.Attribute;
import javax.naming.directory.SearchControls;
import javax.naming.directory.SearchResult;
import javax.naming.ldap.LdapContext;
import javax.naming.ldap.LdapName;
import org.keycloak.storage.ldap.idm.model.LDAPDn;
import org.keycloak.storage.ldap.idm.model.LDAPObject;

/**
 * Turns search results into the entries that Keycloak's mappers take.
 *
 * @param uuidAttribute names the attribute that identifies an entry
 * @param decodeUuid spells its value as Keycloak stores it
 */
public record Entries(String uuidAttribute, Function<Object, String> decodeUuid) {
  private static final String OBJECT_CLASS = "objectClass";

  /** Active Directory gives a long attribute in parts, as member;range=0-1499. */
  private static final Pattern RANGE = Pattern.compile("(?i)([^;]+);range=\\d+-(\\d+|\\*)");

  /** Adds the attributes that every entry has in Keycloak. */
  Search complete(Search search) {
    return search.returning(List.of(uuidAttribute, OBJECT_CLASS));
  }

  List<LDAPObject> of(List<SearchResult> results, Search search, LdapContext context)
      throws NamingException {
    List<LDAPObject> entries = new ArrayList<>(results.size());
    boolean keepUuid = search.attributes().stream().anyMatch(uuidAttribute::equalsIgnoreCase);
    for (SearchResult result : results) {
      LdapName name = new LdapName(result.getNameInNamespace());
      if (search.scope() != SearchControls.SUBTREE_SCOPE || !name.equals(search.base())) {
        entries.add(entry(name, result, keepUuid, context));
      }
    }
    return entries;
  }

  private LDAPObject entry(
      LdapName name, SearchResult result, boolean keepUuid, LdapContext context)
      throws NamingException {
    LDAPObject entry = new LDAPObject();
    entry.setDn(LDAPDn.fromLdapName(name));
    for (Attribute attribute : Collections.list(result.getAttributes().getAll())) {
      String id = attribute.getID();
      if (attribute.size() == 0) {
        continue;
      }
      if (id.equalsIgnoreCase(uuidAttribute)) {
        entry.setUuid(decodeUuid.apply(attribute.get()));
        if (!keepUuid) {
          continue;
        }
      }
      Set<String> values = new LinkedHashSet<>();
      addValues(attribute, values);
      if (id.equalsIgnoreCase(OBJECT_CLASS)) {
        entry.setObjectClasses(values);
      } else {
        entry.setAttribute(id.contains(";") ? readRest(id, name, values, context) : id, values);
      }
    }
    return entry;
  }

  /** Adds the remaining parts of an attribute that came in ranges, and returns its plain name. */
  private static String readRest(String id, LdapName name, Set<String> values, LdapContext context)
      throws NamingException {
    Matcher range = RANGE.matcher(id);
    if (!range.matches()) {
      return id;
    }
    String plain = range.group(1);
    while (!range.group(2).equals("*")) {
      Set<String> next = Set.of(plain + ";range=" + (Long.parseLong(range.group(2)) + 1) + "-*");
      Search search = Search.at(name, "(objectClass=*)", next);
      Attribute part = rangedPart(Connection.results(context, search));
      addValues(part, values);
      range = RANGE.matcher(part.getID());
      range.matches();
    }
    return plain;
  }

  private static Attribute rangedPart(List<SearchResult> results) throws NamingException {
    for (SearchResult result : results) {
      for (Attribute attribute : Collections.list(result.getAttributes().getAll())) {
        if (RANGE.matcher(attribute.getID()).matches()) {
          return attribute;
        }
      }
    }
    throw new CommunicationException("a part of a long attribute is missing");
  }

  private static void addValues(Attribute attribute, Set<String> values) throws NamingException {
    for (int i = 0; i < attribute.size(); i++) {
      Object value = attribute.get(i);
      values.add(
          value instanceof byte[] bytes
              ? Base64.getEncoder().encodeToString(bytes)
              : value.toString().trim());
    }
  }
}
