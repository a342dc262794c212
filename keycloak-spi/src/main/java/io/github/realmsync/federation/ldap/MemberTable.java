package io.github.realmsync.federation.ldap;

import java.util.Arrays;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.IntConsumer;

/**
 * Maps members to the numbers of their groups, in at most 40 bytes a membership. It keeps a 64-bit
 * hash of each member in place of the name.
 */
final class MemberTable {
  private final long seed = ThreadLocalRandom.current().nextLong();

  // Memberships count from 1, so that 0 ends a chain.
  private long[] members = new long[1024];
  private int[] groups = new int[members.length];
  private int[] next = new int[members.length];
  private int[] heads = new int[members.length];
  private int size = 1;

  long hash(String member) {
    long hash = seed;
    for (int i = 0; i < member.length(); i++) {
      hash = (hash ^ member.charAt(i)) * 0x9E3779B97F4A7C15L;
      hash ^= hash >>> 32;
    }
    return hash;
  }

  void add(long member, int group) {
    if (size == members.length) {
      grow();
    }
    members[size] = member;
    groups[size] = group;
    link(size++);
  }

  void forEachGroup(long member, IntConsumer consumer) {
    for (int i = heads[bucket(member)]; i != 0; i = next[i]) {
      if (members[i] == member) {
        consumer.accept(groups[i]);
      }
    }
  }

  private void grow() {
    members = Arrays.copyOf(members, 2 * size);
    groups = Arrays.copyOf(groups, 2 * size);
    next = new int[2 * size];
    heads = new int[2 * size];
    for (int i = 1; i < size; i++) {
      link(i);
    }
  }

  private void link(int membership) {
    int bucket = bucket(members[membership]);
    next[membership] = heads[bucket];
    heads[bucket] = membership;
  }

  private int bucket(long member) {
    return (int) member & (heads.length - 1);
  }
}
