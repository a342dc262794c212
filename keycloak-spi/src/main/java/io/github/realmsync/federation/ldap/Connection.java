package io.github.realmsync.federation.ldap;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import javax.naming.CommunicationException;
import javax.naming.NamingEnumeration;
import javax.naming.NamingException;
import javax.naming.PartialResultException;
import javax.naming.directory.SearchControls;
import javax.naming.directory.SearchResult;
import javax.naming.ldap.Control;
import javax.naming.ldap.LdapContext;
import javax.naming.ldap.PagedResultsControl;
import javax.naming.ldap.PagedResultsResponseControl;
import org.keycloak.storage.ldap.idm.model.LDAPObject;

/**
 * One connection to a directory, for one thread. Each method gives a whole answer or throws {@link
 * DirectoryException}.
 */
public final class Connection {
  /** Opens the connection, which whoever made it closes. */
  public interface Opener {
    /** Returns the same context each time. */
    LdapContext open() throws NamingException;
  }

  private final Opener opener;
  private final Entries entries;
  private final int pageSize;

  /** Connects on first use. */
  public Connection(Opener opener, Entries entries, int pageSize) {
    this.opener = opener;
    this.entries = entries;
    this.pageSize = pageSize;
  }

  /** Returns the entries of a search that finds few. */
  public List<LDAPObject> all(Search search) {
    List<LDAPObject> all = new ArrayList<>();
    pages(search, all::addAll);
    return all;
  }

  /**
   * Hands over the entries a page at a time. The consumer must not search on this connection, since
   * OpenLDAP keeps one paged search for each.
   */
  public void pages(Search search, Consumer<List<LDAPObject>> consumer) {
    try {
      LdapContext context = opener.open();
      byte[] cookie = null;
      do {
        // A server that cannot page sends everything at once.
        context.setRequestControls(
            new Control[] {new PagedResultsControl(pageSize, cookie, Control.NONCRITICAL)});
        List<SearchResult> results = results(context, entries.complete(search));
        cookie = nextCookie(context, cookie != null);
        context.setRequestControls(null);
        consumer.accept(entries.of(results, search, context));
      } while (cookie != null);
    } catch (NamingException e) {
      throw DirectoryException.of(e);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  static List<SearchResult> results(LdapContext context, Search search) throws NamingException {
    SearchControls controls = new SearchControls();
    controls.setSearchScope(search.scope());
    controls.setReturningAttributes(search.attributes().toArray(String[]::new));
    List<SearchResult> results = new ArrayList<>();
    NamingEnumeration<SearchResult> found = null;
    try {
      found = context.search(search.base(), search.filter(), controls);
      while (found.hasMore()) {
        results.add(found.next());
      }
    } catch (PartialResultException e) {
      // Active Directory points to other partitions, which Keycloak does not follow either.
      if (!String.valueOf(e.getExplanation()).startsWith("Unprocessed Continuation Reference")) {
        throw e;
      }
    } finally {
      if (found != null) {
        found.close();
      }
    }
    return results;
  }

  /** Returns null after the last page. */
  private static byte[] nextCookie(LdapContext context, boolean paging) throws NamingException {
    Control[] controls = context.getResponseControls();
    for (Control control : controls == null ? new Control[0] : controls) {
      if (control instanceof PagedResultsResponseControl paged) {
        return paged.getCookie();
      }
    }
    if (paging) {
      throw new CommunicationException("a page did not say whether it was the last");
    }
    return null;
  }
}
