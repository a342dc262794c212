package io.github.realmsync.federation;

import java.io.IOException;
import java.io.UncheckedIOException;

/** Takes what a job finds, as it finds it. */
public interface Sink {
  /** The caller has gone, which is no fault of a person's or a federation's. */
  final class Closed extends UncheckedIOException {
    private static final long serialVersionUID = 1;

    /** Wraps the failure of a write. */
    public Closed(IOException cause) {
      super(cause);
    }
  }

  /** Takes one person, or their absence. */
  void answer(Answer answer);

  /** Takes a membership of someone who was given before, from Keycloak's tables. */
  void storedMember(String user, String group);

  /** Takes a role mapping of someone who was given before, from Keycloak's tables. */
  void storedRole(String user, String role);

  /** Takes something that an admin should mend. */
  void warning(String federation, String text);

  /** Hears that the job is still at work. */
  void progress();
}
