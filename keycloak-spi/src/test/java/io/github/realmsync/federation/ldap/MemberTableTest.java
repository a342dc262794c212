package io.github.realmsync.federation.ldap;

import static org.junit.jupiter.api.Assertions.assertEquals;

import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import org.junit.jupiter.api.Test;

class MemberTableTest {
  @Test
  void agreesWithAMapAsItGrows() {
    Random random = new Random(1);
    MemberTable table = new MemberTable();
    Map<String, Set<Integer>> wanted = new HashMap<>();
    for (int i = 0; i < 50_000; i++) {
      String member = "uid=" + random.nextInt(20_000);
      int group = random.nextInt(300);
      table.add(table.hash(member), group);
      wanted.computeIfAbsent(member, none -> new HashSet<>()).add(group);
    }
    for (int i = 0; i < 20_000; i++) {
      Set<Integer> found = new HashSet<>();
      table.forEachGroup(table.hash("uid=" + i), found::add);
      assertEquals(wanted.getOrDefault("uid=" + i, Set.of()), found);
    }
  }
}
