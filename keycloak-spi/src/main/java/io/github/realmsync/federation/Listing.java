package io.github.realmsync.federation;

import io.github.realmsync.federation.Mappers.Kind;
import io.github.realmsync.federation.ldap.GroupSource;
import io.github.realmsync.federation.ldap.Memberships;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Consumer;
import org.keycloak.component.ComponentModel;
import org.keycloak.storage.ldap.idm.model.LDAPObject;

/** One pass through a directory's groups and then its people, a page at a time. */
final class Listing {
  /** How long the directory may take over a page. */
  private static final Duration PATIENCE = Duration.ofSeconds(30);

  private final Directory directory;
  private final Job job;

  /** The entries whose user is local, or another federation's, and the first of those users. */
  private int strays;

  private String firstStray;

  Listing(Directory directory) {
    this.directory = directory;
    this.job = directory.job;
  }

  void list(Sink sink) {
    Consumer<String> warn = text -> sink.warning(directory.model.getId(), text);
    list(sink, warn);
    if (strays > 0) {
      warn.accept(
          "%d entries have users that are unlinked or another federation's, such as %s, and those do not follow this directory: delete such a user in Keycloak to have them imported from here"
              .formatted(strays, firstStray));
    }
  }

  private void list(Sink sink, Consumer<String> warn) {
    try (Link link = new Link(directory, PATIENCE)) {
      if (directory.slow()) {
        Lookup lookup = new Lookup(directory, Purpose.READ, sink);
        link.connection()
            .pages(directory.searches().people(), page -> lookup.readListed(withUsers(page, warn)));
        return;
      }
      Map<String, Memberships> memberships = memberships(link, sink::progress);
      Claims claims = job.call(tx -> new Claims(directory, tx, memberships, warn));
      link.connection()
          .pages(
              directory.searches().listing(),
              page -> {
                List<Found> people = withUsers(page, warn);
                job.call(tx -> new Estimate(directory, tx, claims).of(people))
                    .forEach(sink::answer);
                sink.progress();
              });
      claims.giveStored(sink);
    }
  }

  void changes(Mark mark, Mark.Changes changes) {
    // Replicas order memberOf differently, and the groups that come of it are in the digest.
    Set<String> skipped = new TreeSet<>(String.CASE_INSENSITIVE_ORDER);
    directory
        .searches()
        .groups()
        .values()
        .forEach(source -> skipped.add(source.memberOfAttribute()));
    skipped.removeIf(this::mapsToUser);
    try (Link link = new Link(directory, PATIENCE)) {
      Map<String, Memberships> memberships = memberships(link, changes::progress);
      Digest digest = new Digest();
      link.connection()
          .pages(
              directory.searches().listing(),
              page -> {
                Map<Long, LDAPObject> changed = new LinkedHashMap<>();
                for (LDAPObject entry : page) {
                  addEntry(entry, skipped, digest);
                  memberships.values().forEach(source -> digest.add(source.of(entry)));
                  long value = digest.value();
                  if (!mark.see(value) && directory.unusable(entry) == null) {
                    changed.put(value, entry);
                  }
                }
                give(changed, changes);
                changes.progress();
              });
    }
  }

  private boolean mapsToUser(String entryAttribute) {
    Mappers mappers = directory.mappers();
    return mappers.ofKind(Kind.ATTRIBUTE).stream()
        .filter(mappers::matters)
        .anyMatch(mapper -> entryAttribute.equalsIgnoreCase(Mappers.entryAttribute(mapper)));
  }

  private static void addEntry(LDAPObject entry, Set<String> skipped, Digest digest) {
    digest.add(entry.getUuid()).add(entry.getDn().toString());
    for (String name : new TreeSet<>(entry.getAttributes().keySet())) {
      if (!skipped.contains(name)) {
        digest.add(name).add(new TreeSet<>(entry.getAttributes().get(name)));
      }
    }
  }

  private void give(Map<Long, LDAPObject> changed, Mark.Changes changes) {
    if (changed.isEmpty()) {
      return;
    }
    List<LDAPObject> entries = List.copyOf(changed.values());
    Map<String, StoredUser> stored = job.call(tx -> directory.imported(tx, entries));
    changed.forEach(
        (value, entry) ->
            changes.changed(value, directory.idOf(entry, stored.get(entry.getUuid()))));
  }

  /** Returns, by the mapper's id, the memberships that matter. */
  private Map<String, Memberships> memberships(Link link, Runnable progress) {
    Mappers mappers = directory.mappers();
    Map<String, Memberships> memberships = new LinkedHashMap<>();
    for (ComponentModel mapper : mappers.ofKind(Kind.GROUPS, Kind.ROLES)) {
      if (mappers.matters(mapper)) {
        GroupSource source = directory.searches().groups().get(mapper.getId());
        memberships.put(mapper.getId(), Memberships.read(source, link.connection(), progress));
      }
    }
    return memberships;
  }

  /** Pairs a page's entries with their users, and leaves out those who can have none here. */
  private List<Found> withUsers(List<LDAPObject> page, Consumer<String> warn) {
    Map<String, StoredUser> stored = job.call(tx -> directory.imported(tx, page));
    List<Found> people = new ArrayList<>(page.size());
    for (LDAPObject entry : page) {
      StoredUser user = stored.get(entry.getUuid());
      if (directory.owns(user)) {
        people.add(new Found(new Target(user.id(), user), entry));
      } else if (directory.unusable(entry) != null) {
        warn.accept(
            "Keycloak can make no user of %s: %s"
                .formatted(entry.getDn(), directory.unusable(entry)));
      } else if (user == null || !directory.model.isImportEnabled()) {
        people.add(new Found(new Target(directory.idOf(entry, null), null), entry));
      } else if (strays++ == 0) {
        firstStray = user.profile().username();
      }
    }
    return people;
  }
}
