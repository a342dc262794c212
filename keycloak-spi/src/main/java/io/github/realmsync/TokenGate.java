package io.github.realmsync;

import jakarta.ws.rs.WebApplicationException;
import jakarta.ws.rs.core.Response;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.keycloak.OAuth2Constants;
import org.keycloak.OAuthErrorException;
import org.keycloak.events.Details;
import org.keycloak.events.Errors;
import org.keycloak.events.EventBuilder;
import org.keycloak.events.EventType;
import org.keycloak.jose.jws.JWSInput;
import org.keycloak.jose.jws.JWSInputException;
import org.keycloak.models.ClientModel;
import org.keycloak.models.ClientSessionContext;
import org.keycloak.models.Constants;
import org.keycloak.models.KeycloakContext;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.protocol.oidc.grants.OAuth2GrantType;
import org.keycloak.representations.JsonWebToken;
import org.keycloak.services.CorsErrorResponseException;
import org.keycloak.services.ErrorPageException;
import org.keycloak.services.cors.Cors;

/**
 * The gate at the moment when an access token is made. Keycloak makes ID tokens and refresh tokens
 * only after one, so no grant gives any of them to someone who is refused here.
 */
record TokenGate(KeycloakSession session, ClientSessionContext token) {
  private static final String PASSED = TokenGate.class.getName();

  /** Returns only if the token may be made. */
  void check() {
    RealmModel realm = token.getClientSession().getRealm();
    if (!Gate.isOn(realm) || session.getAttribute(PASSED) == token) {
      return;
    }
    UserModel user = token.getClientSession().getUserSession().getUser();
    if (user.getServiceAccountClientLink() != null
        || clients(realm).stream().noneMatch(GateMapper::guards)) {
      return;
    }
    Admission.Answer answer = Admission.of(session, realm, user);
    if (!answer.admitted()) {
      record(realm, user);
      // Above all, a refusal must not use up a refresh token that is good only once.
      session.getTransactionManager().setRollbackOnly();
      throw refusal(answer);
    }
    session.setAttribute(PASSED, token);
  }

  /**
   * Returns whom the token is for: its own client, the one who asks, and each audience asked for.
   */
  private List<ClientModel> clients(RealmModel realm) {
    List<ClientModel> clients = new ArrayList<>();
    clients.add(token.getClientSession().getClient());
    clients.add(session.getContext().getClient());
    ClientModel[] audiences =
        token.getAttribute(Constants.REQUESTED_AUDIENCE_CLIENTS, ClientModel[].class);
    if (audiences != null) {
      clients.addAll(List.of(audiences));
    }
    for (Object name : audiencesOfRefreshToken()) {
      clients.add(realm.getClientByClientId(String.valueOf(name)));
    }
    clients.removeIf(Objects::isNull);
    return clients;
  }

  /** A refresh token from an exchange names its audiences. Keycloak has verified it by now. */
  private List<?> audiencesOfRefreshToken() {
    if (!OAuth2Constants.REFRESH_TOKEN.equals(grantType())) {
      return List.of();
    }
    String text =
        session
            .getContext()
            .getHttpRequest()
            .getDecodedFormParameters()
            .getFirst(OAuth2Constants.REFRESH_TOKEN);
    if (text == null) {
      return List.of();
    }
    try {
      JsonWebToken refresh = new JWSInput(text).readJsonContent(JsonWebToken.class);
      Object audiences = refresh.getOtherClaims().get(Constants.REQUESTED_AUDIENCE);
      return audiences instanceof List<?> names ? names : List.of();
    } catch (JWSInputException e) {
      // It is in another provider's format, and so not from Keycloak's exchange.
      return List.of();
    }
  }

  /** Returns null where Keycloak names none, as in the implicit flow. */
  private String grantType() {
    return token.getAttribute(Constants.GRANT_TYPE, String.class);
  }

  private void record(RealmModel realm, UserModel user) {
    OAuth2GrantType grant =
        grantType() == null ? null : session.getProvider(OAuth2GrantType.class, grantType());
    new EventBuilder(realm, session, session.getContext().getConnection())
        .event(grant == null ? EventType.LOGIN : grant.getEventType())
        .client(token.getClientSession().getClient())
        .user(user)
        .detail(Details.REASON, Gate.ID)
        .error(Errors.ACCESS_DENIED);
  }

  /** Clients throw a refresh token away on invalid_grant, so silence is told apart from a no. */
  private RuntimeException refusal(Admission.Answer answer) {
    KeycloakContext request = session.getContext();
    if (request.getUri().getPath().contains("/login-actions/")) {
      return new ErrorPageException(session, Gate.status(answer), Gate.asText(answer.message()));
    }
    return answer.silent()
        ? error(
            OAuthErrorException.TEMPORARILY_UNAVAILABLE,
            answer,
            Response.Status.SERVICE_UNAVAILABLE)
        : error(OAuthErrorException.INVALID_GRANT, answer, Response.Status.BAD_REQUEST);
  }

  private static WebApplicationException error(
      String code, Admission.Answer answer, Response.Status status) {
    return new CorsErrorResponseException(Cors.builder(), code, answer.message(), status);
  }
}
