package io.github.realmsync;

import jakarta.ws.rs.Consumes;
import jakarta.ws.rs.FormParam;
import jakarta.ws.rs.GET;
import jakarta.ws.rs.POST;
import jakarta.ws.rs.Path;
import jakarta.ws.rs.QueryParam;
import jakarta.ws.rs.core.MediaType;
import jakarta.ws.rs.core.Response;
import jakarta.ws.rs.core.StreamingOutput;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.Semaphore;
import java.util.function.Consumer;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.models.RealmModel;
import org.keycloak.models.utils.KeycloakModelUtils;
import org.keycloak.services.resources.admin.fgap.AdminPermissionEvaluator;

/** Serves a realm's snapshot to callers who could read all of it through the admin API. */
public final class SnapshotResource {
  /** Each snapshot holds one of Keycloak's database connections for as long as its reader takes. */
  private static final Semaphore STREAMS = new Semaphore(8);

  private final KeycloakSession session;
  private final RealmModel realm;
  private final AdminPermissionEvaluator auth;

  SnapshotResource(KeycloakSession session, RealmModel realm, AdminPermissionEvaluator auth) {
    this.session = session;
    this.realm = realm;
    this.auth = auth;
  }

  /** Serves the whole realm. */
  @GET
  @Path("snapshot")
  public Response snapshot(
      @QueryParam("part") List<String> parts, @QueryParam("attribute") List<String> attributes) {
    return serve(List.of(), parts, attributes);
  }

  /** Serves some users, whose ids are too many for a URL. It changes nothing. */
  @POST
  @Path("snapshot")
  @Consumes(MediaType.APPLICATION_FORM_URLENCODED)
  public Response some(
      @FormParam("user") List<String> users,
      @QueryParam("part") List<String> parts,
      @QueryParam("attribute") List<String> attributes) {
    if (users.isEmpty() || users.size() > Snapshot.MAX_IDS) {
      return refuse(Response.Status.BAD_REQUEST, "name from 1 to " + Snapshot.MAX_IDS + " users");
    }
    return serve(users, parts, attributes);
  }

  /** Serves a realm that has user federations, whose people the tables alone do not show. */
  @Path("federated")
  public FederatedResource federated() {
    return new FederatedResource(session, realm, auth);
  }

  /** Says how the gate stands. */
  @GET
  @Path("gate")
  public Response gate() {
    auth.users().requireView();
    return Response.ok(GateReport.of(session, realm), MediaType.APPLICATION_JSON_TYPE).build();
  }

  static Response refuse(Response.Status status, String why) {
    return Response.status(status)
        .type(MediaType.APPLICATION_JSON_TYPE)
        .entity(Map.of("error", why))
        .build();
  }

  /** Answers 409 with the reason where the tables do not say what the admin API would. */
  private Response serve(List<String> users, List<String> parts, List<String> attributes) {
    auth.users().requireView();
    auth.groups().requireView();
    if (parts.contains("roles")) {
      auth.realm().requireViewRealm();
    }
    Optional<String> obstacle = Obstacles.first(session, realm, attributes);
    if (obstacle.isPresent()) {
      return refuse(Response.Status.CONFLICT, obstacle.get());
    }
    Snapshot.Wanted wanted =
        new Snapshot.Wanted(
            realm.getId(), users, parts, attributes, auth.clients().canView(), false);
    KeycloakSessionFactory factory = session.getKeycloakSessionFactory();
    return stream(
        limited(
            rows ->
                KeycloakModelUtils.runJobInTransaction(
                    factory, own -> new Snapshot(own, wanted, rows).write())));
  }

  /** The writer needs a session of its own, since the request's may have committed by then. */
  static Response stream(Consumer<Rows> writer) {
    StreamingOutput body =
        out -> {
          Rows rows = new Rows(out);
          writer.accept(rows);
          rows.end();
        };
    return Response.ok(body, "text/tab-separated-values; charset=utf-8").build();
  }

  /** Has a writer count towards the streams that a node serves at a time. */
  static Consumer<Rows> limited(Consumer<Rows> writer) {
    return rows -> {
      if (!STREAMS.tryAcquire()) {
        rows.add("busy");
        return;
      }
      try {
        writer.accept(rows);
      } finally {
        STREAMS.release();
      }
    };
  }
}
