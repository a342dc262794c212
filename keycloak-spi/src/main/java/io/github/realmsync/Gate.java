package io.github.realmsync;

import jakarta.ws.rs.core.Response;
import java.util.Set;
import org.keycloak.Config;
import org.keycloak.authentication.InitiatedActionSupport;
import org.keycloak.authentication.RequiredActionContext;
import org.keycloak.authentication.RequiredActionFactory;
import org.keycloak.authentication.RequiredActionProvider;
import org.keycloak.models.ClientModel;
import org.keycloak.models.ClientScopeModel;
import org.keycloak.models.Constants;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.models.RealmModel;
import org.keycloak.models.RequiredActionProviderModel;

/**
 * The login gate: a required action that nobody can complete but by being admitted. It applies to
 * the clients that have the default client scope of the same name, and leaves no mark on a user.
 */
public final class Gate implements RequiredActionFactory, RequiredActionProvider {
  static final String ID = "realmsync-gate";

  private static final Set<String> NEVER_GATED =
      Set.of(Constants.ADMIN_CONSOLE_CLIENT_ID, Constants.ADMIN_CLI_CLIENT_ID);

  /** The required action is the one switch, for logins and tokens alike. */
  static boolean isOn(RealmModel realm) {
    RequiredActionProviderModel action = realm.getRequiredActionProviderByAlias(ID);
    return action != null && action.isEnabled();
  }

  /** Returns the scope that gates a client, or null. */
  static ClientScopeModel scopeOf(ClientModel client) {
    return NEVER_GATED.contains(client.getClientId()) ? null : client.getClientScopes(true).get(ID);
  }

  /** Keycloak skips an action that kc_action names, unless the action supports being named. */
  @Override
  public InitiatedActionSupport initiatedActionSupport() {
    return InitiatedActionSupport.SUPPORTED;
  }

  @Override
  public void evaluateTriggers(RequiredActionContext context) {
    if (!judge(context).admitted()) {
      context.getAuthenticationSession().addRequiredAction(ID);
    }
  }

  /** Judges again, since an earlier action, such as verifying an email, may have helped. */
  @Override
  public void requiredActionChallenge(RequiredActionContext context) {
    Admission.Answer answer = judge(context);
    if (answer.admitted()) {
      context.success();
      return;
    }
    context.getEvent().clone().error("access_denied");
    context.challenge(
        context.form().setError(asText(answer.message())).createErrorPage(status(answer)));
  }

  static Response.Status status(Admission.Answer refusal) {
    return refusal.silent() ? Response.Status.SERVICE_UNAVAILABLE : Response.Status.FORBIDDEN;
  }

  @Override
  public void processAction(RequiredActionContext context) {
    requiredActionChallenge(context);
  }

  private static Admission.Answer judge(RequiredActionContext context) {
    if (scopeOf(context.getAuthenticationSession().getClient()) == null) {
      return new Admission.Answer(true, "", null);
    }
    return Admission.of(context.getSession(), context.getRealm(), context.getUser());
  }

  /**
   * Keycloak's error page takes a message as the key of a translation, as a format, and as HTML
   * whose entities it decodes first. Only an empty comment after them keeps these marks as text.
   */
  static String asText(String message) {
    return message
            .replaceAll("[<&]", "$0<!---->")
            .replace("'", "&#39;")
            .replace("{", "&#123;")
            .replace("}", "&#125;")
        + " ";
  }

  @Override
  public String getId() {
    return ID;
  }

  @Override
  public String getDisplayText() {
    return "realmsync login gate";
  }

  @Override
  public RequiredActionProvider create(KeycloakSession session) {
    return this;
  }

  @Override
  public void init(Config.Scope config) {}

  @Override
  public void postInit(KeycloakSessionFactory factory) {}

  @Override
  public void close() {}
}
