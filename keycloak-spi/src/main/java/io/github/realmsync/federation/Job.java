package io.github.realmsync.federation;

import java.util.List;
import java.util.Set;
import java.util.function.Function;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.models.RealmModel;
import org.keycloak.models.utils.KeycloakModelUtils;

/**
 * What one request wants to know of a realm's people.
 *
 * @param hidden holds the attributes that admins see only where a federation supplies them
 * @param obstacle says why each person must go through the user profile, or is null
 */
public record Job(
    KeycloakSessionFactory factory,
    String realm,
    boolean groups,
    boolean roles,
    List<String> attributes,
    Set<String> hidden,
    String obstacle) {

  private static final String MARK = Job.class.getName();

  /** Whether the session is a job's, whose caller learns of the users that it imports. */
  public static boolean owns(KeycloakSession session) {
    return session.getAttribute(MARK) != null;
  }

  /** Runs one transaction. Many short ones keep a long job from holding a database connection. */
  public <T> T call(Function<Tx, T> work) {
    return KeycloakModelUtils.runJobInTransactionWithResult(
        factory,
        session -> {
          RealmModel model = session.realms().getRealm(realm);
          session.getContext().setRealm(model);
          session.setAttribute(MARK, this);
          return work.apply(new Tx(session, model));
        });
  }
}
