package io.github.realmsync;

import java.util.List;
import org.keycloak.models.ClientModel;
import org.keycloak.models.ClientScopeModel;
import org.keycloak.models.ClientSessionContext;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.ProtocolMapperModel;
import org.keycloak.models.UserSessionModel;
import org.keycloak.protocol.oidc.mappers.AbstractOIDCProtocolMapper;
import org.keycloak.protocol.oidc.mappers.OIDCAccessTokenMapper;
import org.keycloak.provider.ProviderConfigProperty;
import org.keycloak.representations.AccessToken;

/**
 * In the gate's client scope, this extends the gate from logins to tokens. It adds no claim and has
 * no setting, so it runs for lightweight tokens too. {@link TokenHook} covers the tokens for which
 * Keycloak leaves the scope out.
 */
public final class GateMapper extends AbstractOIDCProtocolMapper implements OIDCAccessTokenMapper {
  /** Reports whether a client is gated, and its scope has this mapper. */
  static boolean guards(ClientModel client) {
    ClientScopeModel scope = Gate.scopeOf(client);
    return scope != null
        && scope.getProtocolMappersStream().anyMatch(m -> Gate.ID.equals(m.getProtocolMapper()));
  }

  @Override
  public AccessToken transformAccessToken(
      AccessToken token,
      ProtocolMapperModel mapping,
      KeycloakSession session,
      UserSessionModel userSession,
      ClientSessionContext context) {
    new TokenGate(session, context).check();
    return token;
  }

  @Override
  public List<ProviderConfigProperty> getConfigProperties() {
    return List.of();
  }

  @Override
  public String getId() {
    return Gate.ID;
  }

  @Override
  public String getDisplayType() {
    return "realmsync gate";
  }

  @Override
  public String getDisplayCategory() {
    return TOKEN_MAPPER_CATEGORY;
  }

  @Override
  public String getHelpText() {
    return "In the scope realmsync-gate, refuses tokens to users whom realmsync does not admit.";
  }
}
