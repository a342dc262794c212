package io.github.realmsync.federation.ldap;

import static org.junit.jupiter.api.Assertions.assertEquals;

import java.util.List;
import org.junit.jupiter.api.Test;

class NamesTest {
  private static final List<List<String>> SPELLINGS =
      List.of(
          List.of("cn=Jane Doe,dc=com", "CN=jane  doe, DC=com", "cn=Jane\\20Doe,dc=com"),
          List.of("cn=Doe\\, Jane,dc=com", "cn=doe\\2C jane,dc=com", "cn=\"Doe, Jane\",dc=com"),
          List.of("cn=Zoë,dc=com", "cn=ZO\\C3\\8B,dc=com", "cn=Zoe\u0308,dc=com"),
          List.of("cn=a+sn=b,dc=com", "SN=b+CN=a,dc=com"),
          List.of("cn=a,ou=b,dc=com", "cn=a , ou=b , dc=com"),
          List.of("cn=a\\,ou\\=b,dc=com", "cn=a\\2Cou\\3Db,dc=com"),
          List.of("no dn (at all", "No  DN (at all "));

  @Test
  void spellingsOfOneDnFoldAlikeAndNoOthers() {
    for (List<String> one : SPELLINGS) {
      assertEquals(1, one.stream().map(Names::foldDn).distinct().count(), one.toString());
    }
    assertEquals(
        SPELLINGS.size(),
        SPELLINGS.stream().map(one -> Names.foldDn(one.get(0))).distinct().count());
  }
}
