package io.github.realmsync.federation.ldap;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;

import java.lang.reflect.Proxy;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Set;
import javax.naming.InvalidNameException;
import javax.naming.NamingEnumeration;
import javax.naming.directory.Attribute;
import javax.naming.directory.BasicAttribute;
import javax.naming.directory.BasicAttributes;
import javax.naming.directory.SearchControls;
import javax.naming.directory.SearchResult;
import javax.naming.ldap.LdapContext;
import javax.naming.ldap.LdapName;
import org.junit.jupiter.api.Test;
import org.keycloak.storage.ldap.idm.model.LDAPObject;

/** Windows splits a long attribute unasked. Samba does not, so its answers are played here. */
class ConnectionTest {
  private static final String GROUP = "cn=all,dc=example,dc=com";

  private final List<String> asked = new ArrayList<>();

  @Test
  void joinsTheRangesOfALongAttribute() throws Exception {
    LDAPObject group =
        read(
            part("member;range=0-1", "a", "b"),
            part("member;range=2-3", "c", "d"),
            part("member;range=4-*", "e"));
    assertEquals(Set.of("a", "b", "c", "d", "e"), group.getAttributeAsSet("member"));
    assertEquals(List.of("member;range=2-*", "member;range=4-*"), asked);
  }

  @Test
  void aMissingRangeIsAFaultAndNoShorterGroup() {
    assertThrows(
        DirectoryException.class,
        () -> read(part("member;range=0-1", "a", "b"), part("cn", "all")));
  }

  private static Attribute part(String id, String... values) {
    Attribute attribute = new BasicAttribute(id);
    List.of(values).forEach(attribute::add);
    return attribute;
  }

  /** Reads the group from a server that answers each search with the next part. */
  private LDAPObject read(Attribute... parts) throws InvalidNameException {
    Iterator<Attribute> next = List.of(parts).iterator();
    LdapContext server =
        (LdapContext)
            Proxy.newProxyInstance(
                getClass().getClassLoader(),
                new Class<?>[] {LdapContext.class},
                (proxy, method, args) ->
                    method.getName().equals("search")
                        ? answer((SearchControls) args[2], next.next())
                        : null);
    Connection connection =
        new Connection(() -> server, new Entries("objectGUID", Object::toString), 1000);
    return connection
        .all(Search.at(new LdapName(GROUP), "(objectClass=*)", Set.of("member")))
        .get(0);
  }

  private NamingEnumeration<?> answer(SearchControls controls, Attribute part) throws Exception {
    List.of(controls.getReturningAttributes()).stream()
        .filter(name -> name.contains(";"))
        .forEach(asked::add);
    BasicAttributes attributes = new BasicAttributes();
    attributes.put(part);
    SearchResult result = new SearchResult("", null, attributes);
    result.setNameInNamespace(GROUP);
    return new BasicAttribute("results", result).getAll();
  }
}
