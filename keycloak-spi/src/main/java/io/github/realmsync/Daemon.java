package io.github.realmsync;

import java.io.IOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import java.time.Duration;
import java.util.HexFormat;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import javax.crypto.Mac;
import javax.crypto.spec.SecretKeySpec;
import org.keycloak.util.JsonSerialization;

/** Makes signed requests to the daemon. It is safe for concurrent use. */
final class Daemon {
  private static final String ALGORITHM = "HmacSHA256";
  private static final String SIGNATURE = "Realmsync-Signature";
  private static final int MAX_QUOTED = 300;

  /** The daemon kept a caller waiting for the whole of their time. */
  static final class Timeout extends IOException {
    private static final long serialVersionUID = 1;

    Timeout(Duration timeout) {
      super("no answer within " + timeout.toMillis() + " ms");
    }
  }

  private final HttpClient http =
      HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).build();
  private final Options options;

  /** On a machine with two cores, {@code sendAsync} would start a thread for every answer. */
  private final ExecutorService callers = Executors.newCachedThreadPool(Daemon::newCaller);

  private static Thread newCaller(Runnable work) {
    Thread thread = new Thread(work, "realmsync-call");
    thread.setDaemon(true);
    return thread;
  }

  Daemon(Options options) {
    this.options = options;
  }

  /** Posts a value as JSON. The timeout covers everything from connecting to the last byte. */
  HttpResponse<String> post(String route, Object value, Duration timeout)
      throws IOException, InterruptedException {
    return post(options.secret().get(), route, value, timeout);
  }

  private HttpResponse<String> post(String secret, String route, Object value, Duration timeout)
      throws IOException, InterruptedException {
    byte[] body = JsonSerialization.writeValueAsBytes(value);
    String timestamp = Long.toString(System.currentTimeMillis());
    HttpRequest request =
        HttpRequest.newBuilder(URI.create(options.url() + route))
            .header("Content-Type", "application/json")
            .header("Realmsync-Timestamp", timestamp)
            .header(SIGNATURE, sign(secret, route, timestamp, body))
            .POST(HttpRequest.BodyPublishers.ofByteArray(body))
            .build();
    Future<HttpResponse<String>> answer =
        callers.submit(() -> http.send(request, HttpResponse.BodyHandlers.ofString()));
    try {
      return answer.get(timeout.toNanos(), TimeUnit.NANOSECONDS);
    } catch (ExecutionException e) {
      throw new IOException(e.getCause().toString(), e);
    } catch (TimeoutException e) {
      throw new Timeout(timeout);
    } finally {
      answer.cancel(true);
    }
  }

  /** Returns the body of an answer that the daemon signed for this very request. */
  String ask(String route, Object value, Duration timeout)
      throws IOException, InterruptedException {
    String secret = options.secret().get();
    HttpResponse<String> answer = post(secret, route, value, timeout);
    if (answer.statusCode() != 200) {
      throw new IOException(describe(answer));
    }
    String asked = answer.request().headers().firstValue(SIGNATURE).orElseThrow();
    String expected = sign(secret, route, asked, answer.body().getBytes(StandardCharsets.UTF_8));
    if (!MessageDigest.isEqual(
        expected.getBytes(StandardCharsets.UTF_8),
        answer.headers().firstValue(SIGNATURE).orElse("").getBytes(StandardCharsets.UTF_8))) {
      throw new IOException("the answer lacks the daemon's signature: check the url and any proxy");
    }
    return answer.body();
  }

  static String sign(String secret, String route, String timestamp, byte[] body) {
    try {
      Mac mac = Mac.getInstance(ALGORITHM);
      mac.init(new SecretKeySpec(secret.getBytes(StandardCharsets.UTF_8), ALGORITHM));
      mac.update((route + "\n" + timestamp + "\n").getBytes(StandardCharsets.UTF_8));
      return "v1=" + HexFormat.of().formatHex(mac.doFinal(body));
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("this Java cannot compute " + ALGORITHM, e);
    }
  }

  /** Describes an unwanted answer in one line. */
  static String describe(HttpResponse<String> answer) {
    String text = answer.body().substring(0, Math.min(answer.body().length(), MAX_QUOTED));
    return "HTTP " + answer.statusCode() + " " + text.replaceAll("\\p{Cntrl}+", " ").strip();
  }
}
