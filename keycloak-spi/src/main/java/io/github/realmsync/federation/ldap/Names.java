package io.github.realmsync.federation.ldap;

import java.text.Normalizer;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.Locale;
import javax.naming.InvalidNameException;
import javax.naming.ldap.LdapName;
import javax.naming.ldap.Rdn;

/** Gives one spelling to the names that a directory takes for the same. */
final class Names {
  private Names() {}

  /** Ignores case, and repeated and outer spaces. */
  static String fold(String text) {
    return Normalizer.normalize(text, Normalizer.Form.NFKC)
        .strip()
        .replaceAll(" +", " ")
        .toLowerCase(Locale.ROOT);
  }

  /** Also ignores how a DN is spaced and escaped. Text that is no DN is only folded. */
  static String foldDn(String dn) {
    if (isPlain(dn)) {
      return dn.toLowerCase(Locale.ROOT);
    }
    try {
      Deque<String> parts = new ArrayDeque<>();
      new LdapName(dn).getRdns().forEach(rdn -> parts.addFirst(foldRdn(rdn)));
      return String.join(",", parts);
    } catch (InvalidNameException | IllegalArgumentException e) {
      return fold(dn);
    }
  }

  private static String foldRdn(Rdn rdn) {
    return rdn.size() == 1 && rdn.getValue() instanceof String value
        ? fold(rdn.getType()) + "=" + Rdn.escapeValue(fold(value))
        : fold(rdn.toString());
  }

  /** Most DNs need no parsing: they have no escape, and spaces only between words. */
  private static boolean isPlain(String dn) {
    for (int i = 0; i < dn.length(); i++) {
      char c = dn.charAt(i);
      boolean between = i > 0 && i + 1 < dn.length() && c == ' ';
      if (between ? !isWord(dn.charAt(i - 1)) || !isWord(dn.charAt(i + 1)) : !isPlain(c)) {
        return false;
      }
    }
    return true;
  }

  private static boolean isPlain(char c) {
    return isWord(c) || c == ',' || c == '=';
  }

  private static boolean isWord(char c) {
    return c < 128 && (Character.isLetterOrDigit(c) || c == '-' || c == '_' || c == '.');
  }
}
