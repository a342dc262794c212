package io.github.realmsync;

import java.util.List;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.keycloak.common.Profile;
import org.keycloak.models.ClientModel;
import org.keycloak.models.ClientScopeModel;
import org.keycloak.models.Constants;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.RoleModel;
import org.keycloak.protocol.oidc.OIDCLoginProtocol;
import org.keycloak.protocol.oidc.mappers.AudienceProtocolMapper;

/**
 * How the gate stands in a realm, for a caller who may not read clients. The lists hold client ids.
 *
 * @param on its required action is registered and enabled
 * @param configured the jar has valid options
 * @param hooked Keycloak uses {@link TokenHook}
 * @param loginOnly the gated clients whose scope lacks {@link GateMapper}
 * @param optional the clients that have the scope as an optional one, which gates nothing
 * @param otherProtocols the ungated clients of SAML and the like, which cannot take the scope
 * @param audiences the gated clients that an ungated client's tokens can name as an audience
 */
record GateReport(
    boolean on,
    boolean configured,
    boolean admitsWhenSilent,
    boolean hooked,
    boolean legacyExchange,
    List<String> gated,
    List<String> loginOnly,
    List<String> optional,
    List<String> otherProtocols,
    List<String> audiences) {

  static GateReport of(KeycloakSession session, RealmModel realm) {
    List<ClientModel> all = realm.getClientsStream().toList();
    List<ClientModel> gated = all.stream().filter(client -> Gate.scopeOf(client) != null).toList();
    List<ClientModel> ungated =
        all.stream().filter(client -> client.isEnabled() && Gate.scopeOf(client) == null).toList();
    Set<String> mapped =
        ungated.stream().flatMap(GateReport::mappedAudiences).collect(Collectors.toSet());
    return new GateReport(
        Gate.isOn(realm),
        Admission.in(session).isPresent(),
        Admission.in(session).filter(Admission::admitsWhenSilent).isPresent(),
        TokenHook.isInUse(session),
        Profile.isFeatureEnabled(Profile.Feature.TOKEN_EXCHANGE),
        names(gated, client -> true),
        names(gated, client -> !GateMapper.guards(client)),
        names(ungated, client -> client.getClientScopes(false).containsKey(Gate.ID)),
        names(ungated, GateReport::hasOtherProtocol),
        names(gated, client -> mapped.contains(client.getClientId()) || hasRoles(client)));
  }

  private static List<String> names(List<ClientModel> clients, Predicate<ClientModel> wanted) {
    return clients.stream().filter(wanted).map(ClientModel::getClientId).sorted().toList();
  }

  private static boolean hasOtherProtocol(ClientModel client) {
    return client.getProtocol() != null
        && !OIDCLoginProtocol.LOGIN_PROTOCOL.equals(client.getProtocol());
  }

  /** Keycloak adds a client to a token's audience for each of its roles that the token carries. */
  private static boolean hasRoles(ClientModel client) {
    return client
        .getRolesStream()
        .map(RoleModel::getName)
        .anyMatch(name -> !Constants.AUTHZ_UMA_PROTECTION.equals(name));
  }

  private static Stream<String> mappedAudiences(ClientModel client) {
    Stream<ClientScopeModel> scopes =
        Stream.of(true, false).flatMap(kind -> client.getClientScopes(kind).values().stream());
    return Stream.concat(Stream.of(client), scopes)
        .flatMap(ClientScopeModel::getProtocolMappersStream)
        .filter(mapper -> AudienceProtocolMapper.PROVIDER_ID.equals(mapper.getProtocolMapper()))
        .flatMap(
            mapper ->
                Stream.of("included.client.audience", "included.custom.audience")
                    .map(mapper.getConfig()::get));
  }
}
