package io.github.realmsync;

import java.lang.reflect.InvocationHandler;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import org.keycloak.models.ClientSessionContext;
import org.keycloak.models.KeycloakSession;
import org.keycloak.protocol.oidc.encode.DefaultTokenContextEncoderProviderFactory;
import org.keycloak.protocol.oidc.encode.TokenContextEncoderProvider;

/**
 * Puts the gate before Keycloak's own maker of token ids, through which every access token passes
 * whatever its grant, client and scopes. A mapper alone would miss the tokens that are made with
 * another client's scopes, or without the gate's.
 */
public final class TokenHook extends DefaultTokenContextEncoderProviderFactory {
  /** Reports whether Keycloak uses this provider, since an operator may choose another. */
  static boolean isInUse(KeycloakSession session) {
    return session.getKeycloakSessionFactory().getProviderFactory(TokenContextEncoderProvider.class)
        instanceof TokenHook;
  }

  /** Returns a proxy, because the interface's methods differ between releases of Keycloak. */
  @Override
  public TokenContextEncoderProvider create(KeycloakSession session) {
    Class<TokenContextEncoderProvider> type = TokenContextEncoderProvider.class;
    InvocationHandler handler = new Gated(session, super.create(session));
    return type.cast(Proxy.newProxyInstance(type.getClassLoader(), new Class<?>[] {type}, handler));
  }

  private record Gated(KeycloakSession session, TokenContextEncoderProvider encoder)
      implements InvocationHandler {
    @Override
    public Object invoke(Object proxy, Method method, Object[] arguments) throws Throwable {
      if (arguments != null && arguments[0] instanceof ClientSessionContext token) {
        new TokenGate(session, token).check();
      }
      try {
        return method.invoke(encoder, arguments);
      } catch (InvocationTargetException e) {
        throw e.getCause();
      }
    }
  }

  @Override
  public String getId() {
    return Gate.ID;
  }

  /** The lowest that takes the place of Keycloak's own. */
  @Override
  public int order() {
    return 1;
  }
}
