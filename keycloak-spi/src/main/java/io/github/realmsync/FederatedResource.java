package io.github.realmsync;

import io.github.realmsync.federation.Job;
import io.github.realmsync.federation.Mark;
import io.github.realmsync.federation.People;
import io.github.realmsync.federation.Purpose;
import jakarta.ws.rs.Consumes;
import jakarta.ws.rs.DefaultValue;
import jakarta.ws.rs.ForbiddenException;
import jakarta.ws.rs.FormParam;
import jakarta.ws.rs.GET;
import jakarta.ws.rs.POST;
import jakarta.ws.rs.Path;
import jakarta.ws.rs.Produces;
import jakarta.ws.rs.QueryParam;
import jakarta.ws.rs.core.MediaType;
import jakarta.ws.rs.core.Response;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.keycloak.models.AdminRoles;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.services.resources.admin.fgap.AdminPermissionEvaluator;
import org.keycloak.storage.UserStorageProvider;

/** Serves the people of a realm that has user federations. docs/snapshot.md has the routes. */
public final class FederatedResource {
  private final KeycloakSession session;
  private final RealmModel realm;
  private final AdminPermissionEvaluator auth;

  FederatedResource(KeycloakSession session, RealmModel realm, AdminPermissionEvaluator auth) {
    // Fine-grained permissions hide nobody from these roles, and nothing here applies them.
    if (!auth.hasOneAdminRole(AdminRoles.VIEW_USERS, AdminRoles.MANAGE_USERS)) {
      throw new ForbiddenException();
    }
    this.session = session;
    this.realm = realm;
    this.auth = auth;
  }

  /** Names the realm's federations, and asks none of them. */
  @GET
  @Produces(MediaType.APPLICATION_JSON)
  public List<Map<String, String>> federations() {
    return realm
        .getComponentsStream(realm.getId(), UserStorageProvider.class.getName())
        .map(
            one ->
                Map.of(
                    "id",
                    one.getId(),
                    "name",
                    PeopleRows.nameOf(one),
                    "provider",
                    one.getProviderId()))
        .toList();
  }

  /** Asks each federation whether it answers, and says what cannot be seen of it. */
  @GET
  @Path("check")
  public Response check(
      @QueryParam("part") List<String> parts, @QueryParam("attribute") List<String> attributes) {
    return SnapshotResource.stream(writing(parts, attributes, PeopleRows::check));
  }

  /** Serves everyone. */
  @GET
  @Path("people")
  public Response people(
      @QueryParam("part") List<String> parts, @QueryParam("attribute") List<String> attributes) {
    return SnapshotResource.stream(
        SnapshotResource.limited(writing(parts, attributes, PeopleRows::list)));
  }

  /** Serves some people. The federations in skip were just found down, and are not asked again. */
  @POST
  @Path("people")
  @Consumes(MediaType.APPLICATION_FORM_URLENCODED)
  public Response some(
      @FormParam("user") List<String> users,
      @QueryParam("purpose") @DefaultValue("read") String purposeName,
      @QueryParam("skip") List<String> skip,
      @QueryParam("part") List<String> parts,
      @QueryParam("attribute") List<String> attributes) {
    Purpose purpose =
        Stream.of(Purpose.values())
            .filter(one -> one.name().equalsIgnoreCase(purposeName))
            .findFirst()
            .orElse(null);
    if (purpose == null || users.isEmpty() || users.size() > Snapshot.MAX_IDS) {
      return SnapshotResource.refuse(
          Response.Status.BAD_REQUEST,
          "name from 1 to "
              + Snapshot.MAX_IDS
              + " users, and read, refresh or import as the purpose");
    }
    return SnapshotResource.stream(
        writing(parts, attributes, rows -> rows.read(users, purpose, skip)));
  }

  /** Serves what has changed in a directory since the mark in the body. */
  @POST
  @Path("changes")
  @Consumes(MediaType.APPLICATION_OCTET_STREAM)
  public Response changes(
      byte[] body,
      @QueryParam("federation") @DefaultValue("") String federation,
      @QueryParam("part") List<String> parts,
      @QueryParam("attribute") List<String> attributes) {
    byte[] digests = body == null ? new byte[0] : body;
    if (digests.length % Long.BYTES != 0) {
      return SnapshotResource.refuse(
          Response.Status.BAD_REQUEST, "a mark is digests of 8 bytes each");
    }
    return SnapshotResource.stream(
        writing(parts, attributes, rows -> rows.changes(federation, new Mark(digests))));
  }

  /** Serves the ids of those who have a username, an email or an id. */
  @GET
  @Path("find")
  public Response find(@QueryParam("text") @DefaultValue("") String text) {
    return SnapshotResource.stream(writing(List.of(), List.of(), rows -> rows.find(text)));
  }

  /** Takes from the request all that the answer needs, which is written after it has ended. */
  private Consumer<Rows> writing(
      List<String> parts, List<String> attributes, Consumer<PeopleRows> work) {
    boolean roles = parts.contains("roles");
    if (roles) {
      auth.realm().requireViewRealm();
    }
    Job job =
        new Job(
            session.getKeycloakSessionFactory(),
            realm.getId(),
            roles || parts.contains("groups"),
            roles,
            attributes,
            Set.copyOf(Obstacles.hidden(session, attributes)),
            Obstacles.ofUsers(session, realm, attributes).orElse(null));
    boolean clientRoles = roles && auth.clients().canView();
    return rows -> {
      try (People people = new People(job)) {
        work.accept(new PeopleRows(job, people, new AnswerRows(rows, clientRoles)));
      }
    };
  }
}
