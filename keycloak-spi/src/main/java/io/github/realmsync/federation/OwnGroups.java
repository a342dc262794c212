package io.github.realmsync.federation;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Stream;
import org.keycloak.models.GroupModel;
import org.keycloak.models.UserModel;
import org.keycloak.models.utils.UserModelDelegate;

/**
 * The memberships that Keycloak's tables hold for a transaction's users. It loads them in one
 * query, where Keycloak compiles one for each user and each time that it is asked.
 */
final class OwnGroups {
  private final Tx tx;
  private final List<String> unread = new ArrayList<>();
  private final Map<String, List<GroupModel>> groups = new HashMap<>();

  OwnGroups(Tx tx) {
    this.tx = tx;
  }

  /** Returns a stored user whose groups come from here. */
  UserModel serve(UserModel stored) {
    unread.add(stored.getId());
    return new UserModelDelegate(stored) {
      @Override
      public Stream<GroupModel> getGroupsStream() {
        return of(getId());
      }

      @Override
      public void joinGroup(GroupModel group) {
        super.joinGroup(group);
        unread.add(getId());
      }

      @Override
      public void leaveGroup(GroupModel group) {
        super.leaveGroup(group);
        unread.add(getId());
      }
    };
  }

  private Stream<GroupModel> of(String user) {
    if (unread.contains(user)) {
      List<Object[]> rows =
          tx.selectAnywhere(
                  "m.user.id, m.groupId from UserGroupMembershipEntity m where m.user.id in :users")
              .setParameter("users", unread)
              .getResultList();
      unread.forEach(id -> groups.put(id, new ArrayList<>()));
      unread.clear();
      rows.forEach(
          row -> groups.get((String) row[0]).add(tx.realm().getGroupById((String) row[1])));
    }
    return groups.get(user).stream().filter(Objects::nonNull);
  }
}
