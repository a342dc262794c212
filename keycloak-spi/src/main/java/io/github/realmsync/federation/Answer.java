package io.github.realmsync.federation;

/**
 * What became of one id that was asked for.
 *
 * @param id is another than asked if that stood for an entry which Keycloak has imported
 * @param federation is null for a local user, and for an id that Keycloak does not know
 * @param person is null for someone who is absent
 * @param note is null unless there is more to say, with a reason
 */
public record Answer(
    String asked, String id, String federation, Person person, Note note, String reason) {

  /** What is special about an answer. */
  public enum Note {
    /** It is a client's service account. */
    SERVICE,
    /** Keycloak cannot import the entry. */
    REFUSED,
    /** The entry cannot be imported until Keycloak's own sync has ended. */
    SYNC,
    /** Keycloak fails on this one user. */
    DOUBT
  }

  static Answer present(String asked, Person person) {
    return new Answer(asked, person.profile().id(), person.federation(), person, null, null);
  }

  static Answer absent(Target target) {
    return new Answer(target.asked(), target.profile().id(), target.federation(), null, null, null);
  }

  Answer with(Note what, String why) {
    return new Answer(asked, id, federation, person, what, why);
  }
}
