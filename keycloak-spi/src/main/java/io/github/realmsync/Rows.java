package io.github.realmsync;

import io.github.realmsync.federation.Digest;
import io.github.realmsync.federation.Sink;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.time.Duration;
import java.util.HexFormat;

/** Writes lines of tab-separated fields, and a trailer that proves them whole. */
final class Rows {
  private static final int BUFFER = 64 * 1024;
  private static final Duration SILENCE = Duration.ofSeconds(2);

  private final StringBuilder pending = new StringBuilder();
  private final OutputStream out;
  private final MessageDigest digest = Digest.sha256();
  private long count;
  private long sent = System.nanoTime();

  Rows(OutputStream out) {
    this.out = out;
  }

  /** A null field is written as an empty one. */
  void add(String kind, Object... fields) {
    pending.append(kind);
    for (Object field : fields) {
      pending.append('\t').append(field == null ? "" : escape(field.toString()));
    }
    pending.append('\n');
    count++;
    if (pending.length() >= BUFFER) {
      flush();
    }
  }

  /** Shows the reader that slow work goes on, and so also learns if the reader has gone. */
  void keepAlive() {
    if (System.nanoTime() - sent > SILENCE.toNanos()) {
      add("wait");
      flush();
    }
  }

  void end() throws IOException {
    flush();
    String trailer = "end\t" + count + "\t" + HexFormat.of().formatHex(digest.digest()) + "\n";
    out.write(trailer.getBytes(StandardCharsets.UTF_8));
  }

  private static String escape(String text) {
    return text.replace("\\", "\\\\").replace("\t", "\\t").replace("\n", "\\n");
  }

  private void flush() {
    byte[] bytes = pending.toString().getBytes(StandardCharsets.UTF_8);
    pending.setLength(0);
    digest.update(bytes);
    try {
      out.write(bytes);
      out.flush();
    } catch (IOException e) {
      throw new Sink.Closed(e);
    }
    sent = System.nanoTime();
  }
}
