package io.github.realmsync.federation;

/** A user's own fields. Only the id is never null. */
public record Profile(
    String id,
    String username,
    String email,
    boolean emailVerified,
    String firstName,
    String lastName,
    boolean enabled) {

  /** Stands for someone of whom only the id is known. */
  static Profile named(String id) {
    return new Profile(id, id, null, false, null, null, true);
  }

  Profile with(String otherId, boolean isEnabled) {
    return new Profile(otherId, username, email, emailVerified, firstName, lastName, isEnabled);
  }
}
