package io.github.realmsync.federation;

import io.github.realmsync.federation.Mappers.Kind;
import io.github.realmsync.federation.ldap.Search;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.function.Consumer;
import org.keycloak.component.ComponentModel;
import org.keycloak.models.UserModel;
import org.keycloak.storage.StorageId;
import org.keycloak.storage.UserStorageProviderModel;
import org.keycloak.storage.ldap.idm.model.LDAPObject;

/** A federation of an LDAP server. */
public final class Directory extends Federation {
  /** How long a search for one person may be silent. A hint waits for it. */
  private static final Duration PATIENCE = Duration.ofSeconds(8);

  private final List<Federation> earlier;

  // Each of these is made on first use.
  private Mappers mappers;
  private Searches searches;
  private Link link;

  Directory(Job job, UserStorageProviderModel model, List<Federation> earlier) {
    super(job, model);
    this.earlier = earlier;
  }

  /** Gives the entries whose digest the mark lacks, and notes in it those that are as they were. */
  public void changes(Mark mark, Mark.Changes changes) {
    attempt(() -> new Listing(this).changes(mark, changes));
  }

  @Override
  void listAll(Sink sink) {
    new Listing(this).list(sink);
  }

  @Override
  List<Answer> readBatch(List<Target> batch, Purpose purpose, Sink sink) {
    return new Lookup(this, purpose, sink).find(batch);
  }

  @Override
  List<String> search(String text) {
    List<LDAPObject> found = link().having(searches().config().getUsernameLdapAttribute(), text);
    for (ComponentModel mapper : mappers().filling(UserModel.EMAIL)) {
      found = found.isEmpty() ? link().having(Mappers.entryAttribute(mapper), text) : found;
    }
    List<LDAPObject> entries = found.stream().filter(entry -> unusable(entry) == null).toList();
    Map<String, StoredUser> stored = job.call(tx -> imported(tx, entries));
    return entries.stream().map(entry -> idOf(entry, stored.get(entry.getUuid()))).toList();
  }

  @Override
  void check(Consumer<String> warn) {
    mappers().check(model.isImportEnabled(), warn);
    link().connection().all(Search.at(searches().people().base(), "(objectClass=*)", Set.of()));
  }

  @Override
  boolean storedDisableCounts() {
    return !mappers().overrideDisable();
  }

  @Override
  void addMappers(Tx tx, Digest digest) {
    for (ComponentModel mapper : Mappers.of(job, tx, model).ofKind(Kind.UNKNOWN)) {
      digest.add(mapper.getId());
      addConfig(tx, mapper, digest);
    }
  }

  @Override
  public void close() {
    if (link != null) {
      link.close();
    }
  }

  Mappers mappers() {
    if (mappers == null) {
      mappers = job.call(tx -> Mappers.of(job, tx, model));
    }
    return mappers;
  }

  Searches searches() {
    if (searches == null) {
      Mappers all = mappers();
      searches = job.call(tx -> Searches.of(tx, model, all));
    }
    return searches;
  }

  /** Returns the connection for searches about one person. */
  Link link() {
    if (link == null) {
      link = new Link(this, PATIENCE);
    }
    return link;
  }

  /** Whether a listing must put each person through Keycloak's own code. */
  boolean slow() {
    return job.obstacle() != null || !mappers().allKnown();
  }

  /** Returns the directories that Keycloak asks first, when someone gives a username. */
  List<Directory> preferred() {
    List<Directory> preferred = new ArrayList<>();
    for (Federation other : earlier) {
      if (other instanceof Directory directory
          && other.model.isEnabled()
          && other.model.getPriority() < model.getPriority()) {
        preferred.add(directory);
      }
    }
    return preferred;
  }

  /** Returns, by UUID, the users that Keycloak has made of some entries, in any federation. */
  Map<String, StoredUser> imported(Tx tx, List<LDAPObject> entries) {
    Map<String, StoredUser> users = new HashMap<>();
    List<String> uuids =
        entries.stream().map(LDAPObject::getUuid).filter(Objects::nonNull).toList();
    for (StoredUser user : StoredUser.withUuids(tx, uuids)) {
      users.merge(user.uuid(), user, (first, second) -> owns(first) ? first : second);
    }
    return users;
  }

  boolean owns(StoredUser user) {
    return user != null && model.getId().equals(user.federation());
  }

  /**
   * Returns the id that an entry's user has or, until they are imported, one that stands for it.
   */
  String idOf(LDAPObject entry, StoredUser stored) {
    if (owns(stored)) {
      return stored.id();
    }
    return model.isImportEnabled()
        ? Target.entryId(model.getId(), entry.getUuid())
        : StorageId.keycloakId(model, usernameOf(entry));
  }

  String usernameOf(LDAPObject entry) {
    return entry.getAttributeAsString(searches().config().getUsernameLdapAttribute());
  }

  /** Says why Keycloak can make no user of an entry, or returns null. */
  String unusable(LDAPObject entry) {
    String username = usernameOf(entry);
    if (entry.getUuid() == null || entry.getUuid().indexOf(0) >= 0) {
      return "it has no " + searches().config().getUuidLDAPAttributeName();
    }
    if (username == null || username.isBlank() || username.indexOf(0) >= 0) {
      return "it has no usable " + searches().config().getUsernameLdapAttribute();
    }
    return null;
  }
}
