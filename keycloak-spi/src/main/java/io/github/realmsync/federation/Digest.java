package io.github.realmsync.federation;

import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.Collection;

/** The first 64 bits of the SHA-256 of some texts. */
public final class Digest {
  private final MessageDigest sha = sha256();
  private final StringBuilder text = new StringBuilder();

  /** Returns a new SHA-256. */
  public static MessageDigest sha256() {
    try {
      return MessageDigest.getInstance("SHA-256");
    } catch (NoSuchAlgorithmException e) {
      throw new IllegalStateException("this Java cannot compute SHA-256", e);
    }
  }

  /** The length keeps two lists from reading alike. */
  Digest add(String value) {
    text.append(value == null ? -1 : value.length()).append(':').append(value);
    return this;
  }

  Digest add(Collection<String> values) {
    text.append(values.size()).append('[');
    values.forEach(this::add);
    return this;
  }

  /** Returns the digest, and starts the next. */
  long value() {
    byte[] sum = sha.digest(text.toString().getBytes(StandardCharsets.UTF_8));
    text.setLength(0);
    return ByteBuffer.wrap(sum).getLong();
  }
}
