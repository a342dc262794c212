package io.github.realmsync.federation;

import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import org.keycloak.models.UserModel;
import org.keycloak.storage.StorageId;
import org.keycloak.storage.UserStorageProvider;
import org.keycloak.storage.UserStorageProviderModel;
import org.keycloak.storage.user.ImportedUserValidation;
import org.keycloak.storage.user.UserLookupProvider;
import org.keycloak.storage.user.UserQueryMethodsProvider;

/** A federation that is no directory, such as Kerberos or a custom one. It is read user by user. */
final class OtherProvider extends Federation {
  private static final int PAGE = 200;

  OtherProvider(Job job, UserStorageProviderModel model) {
    super(job, model);
  }

  @Override
  void listAll(Sink sink) {
    Set<String> seen = new HashSet<>();
    for (int first = 0; ; ) {
      int offset = first;
      List<String> ids = job.call(tx -> page(tx, offset));
      // A provider that ignores the offset gives the same users again.
      List<String> fresh = ids.stream().filter(seen::add).toList();
      if (fresh.isEmpty()) {
        break;
      }
      first += ids.size();
      read(
          fresh.stream()
              .filter(id -> !StorageId.isLocalStorage(id))
              .map(id -> new Target(id, null))
              .toList(),
          Purpose.READ,
          sink);
    }
    StoredUser.pages(
        job,
        model.getId(),
        page ->
            read(
                page.stream().map(user -> new Target(user.id(), user)).toList(),
                Purpose.READ,
                sink));
  }

  private List<String> page(Tx tx, int first) {
    if (tx.provider(model) instanceof UserQueryMethodsProvider queries) {
      Map<String, String> everyone = Map.of(UserModel.INCLUDE_SERVICE_ACCOUNT, "false");
      return queries
          .searchForUserStream(tx.realm(), everyone, first, PAGE)
          .map(UserModel::getId)
          .toList();
    }
    return List.of();
  }

  /** A provider's fault cannot be told from its being down, so it counts as that. */
  @Override
  List<Answer> readBatch(List<Target> batch, Purpose purpose, Sink sink) {
    return job.call(tx -> batch.stream().map(target -> read(tx, target, purpose)).toList());
  }

  private Answer read(Tx tx, Target target, Purpose purpose) {
    UserStorageProvider provider = tx.provider(model);
    UserModel stored = target.stored() == null ? null : tx.stored(target.asked());
    UserModel user = stored;
    if (stored != null && provider instanceof ImportedUserValidation validation) {
      user = validation.validate(tx.realm(), stored);
    } else if (target.stored() == null && provider instanceof UserLookupProvider lookup) {
      user = target.isEntry() ? null : lookup.getUserById(tx.realm(), target.asked());
    }
    if (user == null || !user.getId().equals(target.asked())) {
      return Answer.absent(target);
    }
    tx.refresh(user, purpose);
    View view = new View(job, tx, Set.of(), true);
    return Answer.present(
        target.asked(), view.whole(user, stored, model.getId(), user.getId(), false));
  }

  @Override
  List<String> search(String text) {
    return job.call(
        tx -> {
          if (tx.provider(model) instanceof UserLookupProvider lookup) {
            UserModel user = lookup.getUserByUsername(tx.realm(), text);
            user = user == null ? lookup.getUserByEmail(tx.realm(), text) : user;
            return user == null ? List.<String>of() : List.of(user.getId());
          }
          return List.<String>of();
        });
  }

  @Override
  void check(Consumer<String> warn) {
    warn.accept(
        "its provider, %s, cannot be listed or watched: each sweep reads its users one by one, and a change made there waits for a sweep; sweep as often as leavers must be out"
            .formatted(model.getProviderId()));
    job.call(tx -> tx.provider(model));
  }

  @Override
  boolean storedDisableCounts() {
    return true;
  }
}
