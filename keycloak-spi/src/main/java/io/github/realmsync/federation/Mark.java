package io.github.realmsync.federation;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.BitSet;
import java.util.stream.IntStream;
import java.util.stream.LongStream;

/**
 * A directory as the caller last saw it: a digest of each entry with its groups. Unlike a time, it
 * also shows deletions and lost memberships, and needs no clock.
 */
public final class Mark {
  /** Takes what differs from a mark. */
  public interface Changes {
    /** Takes an entry that is new or has changed, with the id by which to read it. */
    void changed(long digest, String id);

    /** Hears that the listing goes on. */
    void progress();
  }

  private final long[] digests;
  private final BitSet seen = new BitSet();

  /** Reads digests of 8 bytes each. */
  public Mark(byte[] bytes) {
    long[] all = new long[bytes.length / Long.BYTES];
    ByteBuffer.wrap(bytes).asLongBuffer().get(all);
    digests = LongStream.of(all).sorted().toArray();
  }

  /** Reports whether the mark has a digest, and notes that it was seen. */
  boolean see(long digest) {
    int i = Arrays.binarySearch(digests, digest);
    if (i >= 0) {
      seen.set(i);
    }
    return i >= 0;
  }

  /** Returns the digests that no entry has any more. */
  public LongStream unseen() {
    return IntStream.range(0, digests.length).filter(i -> !seen.get(i)).mapToLong(i -> digests[i]);
  }
}
