package io.github.realmsync.federation;

import io.github.realmsync.federation.ldap.DirectoryException;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BiFunction;
import java.util.function.Function;
import org.jboss.logging.Logger;

/** Works on several people in one transaction, so that one's fault stays theirs. */
final class Batches {
  /** Hibernate checks all that a transaction has loaded before each query, so batches are small. */
  static final int SIZE = 10;

  private static final Logger LOG = Logger.getLogger(Batches.class);
  private static final int MAX_REASON = 300;

  private Batches() {}

  static <T> List<List<T>> of(List<T> items, int size) {
    List<List<T>> batches = new ArrayList<>();
    for (int i = 0; i < items.size(); i += size) {
      batches.add(items.subList(i, Math.min(i + size, items.size())));
    }
    return batches;
  }

  /**
   * Returns the work's answers. After a fault, each item is tried alone, and twice, since two
   * transactions may have raced to create one user or group. An outage is thrown.
   */
  static <T> List<Answer> isolating(
      Job job,
      List<T> batch,
      Function<List<T>, List<Answer>> work,
      BiFunction<T, String, Answer> failed) {
    if (batch.isEmpty()) {
      return List.of();
    }
    RuntimeException fault = null;
    for (int tries = batch.size() == 1 ? 2 : 1; tries > 0; tries--) {
      try {
        return work.apply(batch);
      } catch (Import.SyncRuns | Sink.Closed e) {
        throw e;
      } catch (RuntimeException e) {
        if (e instanceof DirectoryException directory && !directory.cutShort()) {
          throw e;
        }
        fault = e;
      }
    }
    // A database that is down is nobody's own fault, and throws here.
    job.call(tx -> StoredUser.withIds(tx, List.of(job.realm())));
    if (batch.size() == 1) {
      LOG.warn("realmsync: a federated user cannot be read", fault);
      return List.of(failed.apply(batch.get(0), reason(fault)));
    }
    List<Answer> answers = new ArrayList<>();
    batch.forEach(item -> answers.addAll(isolating(job, List.of(item), work, failed)));
    return answers;
  }

  /** Returns the first line of what a fault's first cause says. */
  static String reason(Throwable fault) {
    Throwable cause = fault;
    while (cause.getCause() != null) {
      cause = cause.getCause();
    }
    String said = cause.getMessage() == null ? cause.toString() : cause.getMessage();
    String line = said.lines().findFirst().orElse(said);
    return line.substring(0, Math.min(line.length(), MAX_REASON));
  }
}
