package io.github.realmsync;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertNull;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.sun.net.httpserver.HttpServer;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

@Timeout(60)
class AdmissionTest {
  private static final byte[] YES =
      "{\"admitted\":true,\"claim\":{}}".getBytes(StandardCharsets.UTF_8);

  private HttpServer server;

  @AfterEach
  void stop() {
    server.stop(0);
  }

  /** Asks a daemon that says yes under the secret or, given none, never answers. */
  private Admission.Answer ask(String secret, Duration timeout, boolean admitWhenSilent)
      throws Exception {
    server = HttpServer.create(new InetSocketAddress(InetAddress.getByName("127.0.0.1"), 0), 0);
    String url = "http://127.0.0.1:" + server.getAddress().getPort();
    server.createContext(
        "/v1/admission",
        exchange -> {
          if (secret == null) {
            return;
          }
          String asked = exchange.getRequestHeaders().getFirst("Realmsync-Signature");
          exchange
              .getResponseHeaders()
              .set("Realmsync-Signature", Daemon.sign(secret, "/v1/admission", asked, YES));
          exchange.sendResponseHeaders(200, YES.length);
          exchange.getResponseBody().write(YES);
          exchange.close();
        });
    server.start();
    Options options = new Options(url, () -> "hush", 1, timeout, admitWhenSilent);
    return new Admission(new Daemon(options), options)
        .ask(new Question(1, "acme", null, List.of(), List.of(), Map.of(), false));
  }

  @Test
  void takesTheDaemonsSignedWord() throws Exception {
    assertTrue(ask("hush", Duration.ofSeconds(30), false).admitted());
  }

  @Test
  void takesNobodyElsesWord() throws Exception {
    assertFalse(ask("other", Duration.ofSeconds(30), false).admitted());
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void givesTheConfiguredAnswerAndNoClaimAtTheDeadline(boolean admit) throws Exception {
    Admission.Answer answer = ask(null, Duration.ofMillis(100), admit);
    assertEquals(admit, answer.admitted());
    assertNull(answer.claim());
  }
}
