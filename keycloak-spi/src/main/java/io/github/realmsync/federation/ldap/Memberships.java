package io.github.realmsync.federation.ldap;

import io.github.realmsync.federation.ldap.GroupSource.Strategy;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Consumer;
import javax.naming.directory.SearchControls;
import javax.naming.ldap.LdapName;
import javax.naming.ldap.Rdn;
import org.keycloak.storage.ldap.idm.model.LDAPObject;

/** Everyone's groups of one source, from a listing of the groups and no search for any person. */
public final class Memberships {
  /** One with no name is outside the source, and only passes a nested membership on. */
  private record Group(String name, long dn) {}

  private final GroupSource source;
  private final List<Group> groups = new ArrayList<>();
  private final MemberTable byMember = new MemberTable();
  private final MemberTable byName = new MemberTable();

  // Where members are no DNs, one is tried in another case: OpenLDAP's memberUid is exact, and
  // Active Directory's is not.
  private final MemberTable byFoldedMember = new MemberTable();
  private Search caseTrial;
  private boolean ignoresCase;

  private Memberships(GroupSource source) {
    this.source = source;
  }

  /** Lists the source's groups, and calls progress after each page. */
  public static Memberships read(GroupSource source, Connection connection, Runnable progress) {
    Memberships memberships = new Memberships(source);
    Lister lister =
        (search, consumer) ->
            connection.pages(
                search,
                page -> {
                  page.forEach(consumer);
                  progress.run();
                });
    if (source.strategy() == Strategy.NESTED) {
      memberships.readNested(lister);
    } else {
      memberships.readDirect(lister);
    }
    Search trial = memberships.caseTrial;
    memberships.ignoresCase = trial != null && !connection.all(trial).isEmpty();
    return memberships;
  }

  private interface Lister {
    void list(Search search, Consumer<LDAPObject> consumer);
  }

  /** Returns the names of a person's groups, sorted. */
  public Set<String> of(LDAPObject person) {
    List<Group> found = new ArrayList<>();
    String member = source.asMember(person);
    if (source.strategy() == Strategy.MEMBER_OF) {
      for (String name : source.memberOf(person)) {
        found.addAll(find(byName, Names.fold(name)));
      }
    } else if (member != null && ignoresCase) {
      found.addAll(find(byFoldedMember, Names.fold(member)));
    } else if (member != null) {
      found.addAll(holding(hash(member)));
    }
    if (source.strategy() == Strategy.NESTED) {
      Set<Group> seen = new HashSet<>(found);
      for (int i = 0; i < found.size(); i++) {
        holding(found.get(i).dn()).stream().filter(seen::add).forEach(found::add);
      }
    }
    return names(found);
  }

  /** Returns, for each group, the groups that hold it. It needs a source that is a tree. */
  public Map<String, Set<String>> parents() {
    Map<String, Set<String>> parents = new HashMap<>();
    for (Group group : groups) {
      if (group.name() != null) {
        parents.put(group.name(), names(holding(group.dn())));
      }
    }
    return parents;
  }

  private void readDirect(Lister lister) {
    boolean members = source.strategy() == Strategy.MEMBER || source.tree();
    lister.list(
        source.groups().returning(members ? List.of(source.memberAttribute()) : List.of()),
        group -> add(group, source.nameOf(group)));
  }

  /** A chain of nested groups may pass through any group of the domain. */
  private void readNested(Lister lister) {
    Map<Long, String> names = new HashMap<>();
    lister.list(source.groups(), group -> names.put(dnOf(group), source.nameOf(group)));
    String member = source.memberAttribute();
    Search all =
        new Search(
            domainOf(source.groups().base()),
            SearchControls.SUBTREE_SCOPE,
            "(" + member + "=*)",
            Set.of(member));
    lister.list(all, group -> add(group, names.get(dnOf(group))));
  }

  private static LdapName domainOf(LdapName dn) {
    List<Rdn> rdns = dn.getRdns();
    int length = Math.min(1, rdns.size());
    while (length < rdns.size() && rdns.get(length).getType().equalsIgnoreCase("dc")) {
      length++;
    }
    return new LdapName(rdns.subList(0, length));
  }

  private static String inOtherCase(String text) {
    String upper = text.toUpperCase(Locale.ROOT);
    return upper.equals(text) ? text.toLowerCase(Locale.ROOT) : upper;
  }

  private void add(LDAPObject group, String name) {
    int number = groups.size();
    groups.add(new Group(name, dnOf(group)));
    Set<String> members = group.getAttributeAsSetOrDefault(source.memberAttribute(), Set.of());
    for (String member : members) {
      byMember.add(hash(member), number);
      if (source.personAttribute() != null) {
        byFoldedMember.add(byFoldedMember.hash(Names.fold(member)), number);
        if (caseTrial == null && !members.contains(inOtherCase(member))) {
          String filter = Search.equal(source.memberAttribute(), inOtherCase(member));
          caseTrial = Search.at(group.getDn().getLdapName(), filter, Set.of());
        }
      }
    }
    for (String value : group.getAttributeAsSetOrDefault(source.nameAttribute(), Set.of())) {
      byName.add(byName.hash(Names.fold(value)), number);
    }
  }

  private long dnOf(LDAPObject group) {
    return byMember.hash(Names.foldDn(group.getDn().toString()));
  }

  private long hash(String member) {
    return byMember.hash(source.personAttribute() == null ? Names.foldDn(member) : member);
  }

  private List<Group> holding(long member) {
    return find(byMember, member);
  }

  private List<Group> find(MemberTable table, String key) {
    return find(table, table.hash(key));
  }

  private List<Group> find(MemberTable table, long key) {
    List<Group> found = new ArrayList<>();
    table.forEachGroup(key, i -> found.add(groups.get(i)));
    return found;
  }

  private static Set<String> names(List<Group> groups) {
    Set<String> names = new TreeSet<>();
    for (Group group : groups) {
      if (group.name() != null) {
        names.add(group.name());
      }
    }
    return names;
  }
}
