package io.github.realmsync.federation.ldap;

import javax.naming.AuthenticationException;
import javax.naming.LimitExceededException;
import javax.naming.NameNotFoundException;
import javax.naming.NamingException;
import javax.naming.directory.InvalidSearchFilterException;
import javax.net.ssl.SSLException;

/** A search that has no whole answer. The message completes "the directory ...", with a remedy. */
public final class DirectoryException extends RuntimeException {
  private static final long serialVersionUID = 1;

  private final boolean cutShort;

  private DirectoryException(String message, boolean cutShort, NamingException cause) {
    super(message, cause);
    this.cutShort = cutShort;
  }

  /** Whether the directory is up, and only limits how much one search returns. */
  public boolean cutShort() {
    return cutShort;
  }

  static DirectoryException of(NamingException e) {
    if (e instanceof LimitExceededException) {
      return new DirectoryException(
          "cuts a search short at a limit (%s): raise that limit for the federation's bind account"
              .formatted(e.getExplanation()),
          true,
          e);
    }
    String message;
    // Keycloak reports a failed StartTLS as a failed bind.
    if (e.getRootCause() instanceof SSLException
        || "Could not negotiate TLS".equals(e.getExplanation())) {
      message = "fails at TLS: check its certificate against Keycloak's truststore";
    } else if (e instanceof AuthenticationException) {
      message = "refuses the bind: check the federation's bind DN and credential";
    } else if (e instanceof NameNotFoundException) {
      message = "has no entry %s: check the federation's DNs".formatted(e.getRemainingName());
    } else if (e instanceof InvalidSearchFilterException) {
      message = "cannot be searched (%s): mend the LDAP filter".formatted(e.getExplanation());
    } else {
      Throwable cause = e.getRootCause() == null ? e : e.getRootCause();
      message =
          "does not answer (%s): bring it back, or switch the federation off"
              .formatted(cause.getMessage());
    }
    return new DirectoryException(message, false, e);
  }
}
