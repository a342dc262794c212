package bridge

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/Nerzal/gocloak/v13"
	"github.com/go-resty/resty/v2"
	"golang.org/x/sync/semaphore"
)

const (
	// requestTimeout allows for a page of users that Keycloak has not cached.
	requestTimeout = 2 * time.Minute
	// quickTimeout is for the reads that a hint waits for.
	quickTimeout = 20 * time.Second
	maxAnswer    = 64 << 20
	attempts     = 3
	firstBackoff = 200 * time.Millisecond
)

func newClient(baseURL string, trust *tls.Config) *gocloak.GoCloak {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig, transport.MaxIdleConnsPerHost = trust.Clone(), quickWidth+bulkWidth+2
	client := gocloak.NewClient(baseURL)
	client.RestyClient().SetTransport(transport).SetTimeout(requestTimeout).SetResponseBodyLimit(maxAnswer).
		SetCookieJar(nil).SetDisableWarn(true).SetLogger(silent{}).SetHeader("User-Agent", "realmsync").
		SetRedirectPolicy(resty.RedirectPolicyFunc(func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }))
	return client
}

// silent keeps resty off standard error. What it would log is also returned.
type silent struct{}

func (silent) Errorf(string, ...any) {}
func (silent) Warnf(string, ...any)  {}
func (silent) Debugf(string, ...any) {}

// admin reads one realm's admin API, with a bounded number of calls at a time.
type admin struct {
	client  *gocloak.GoCloak
	base    string
	tokens  *tokens
	slots   *semaphore.Weighted
	timeout time.Duration
}

// get decodes the answer at a path, and tries again after a fault that may pass.
func (a *admin) get(ctx context.Context, path string, query url.Values, out any) error {
	return retry(ctx, attempts, transient, func() error { return a.getOnce(ctx, path, query, out) })
}

// retry returns the first outcome that is no passing fault, or else the last.
func retry(ctx context.Context, limit int, passing func(error) bool, try func() error) error {
	for attempt, pause := 1, firstBackoff; ; attempt, pause = attempt+1, 3*pause {
		err := try()
		if err == nil || attempt == limit || !passing(err) {
			return err
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(pause):
		}
	}
}

func (a *admin) getOnce(ctx context.Context, path string, query url.Values, out any) error {
	if err := a.slots.Acquire(ctx, 1); err != nil {
		return err
	}
	defer a.slots.Release(1)
	ctx, cancel := context.WithTimeout(ctx, a.timeout)
	defer cancel()
	token, err := a.tokens.get(ctx)
	if err != nil {
		return err
	}
	resp, err := a.client.GetRequestWithBearerAuth(ctx, token.value).SetQueryParamsFromValues(query).Get(a.base + path)
	err = decode(resp, err, out)
	a.tokens.dropIfRefused(token, err)
	return wrap("GET "+path, err)
}

// refusal is an answer with a status other than 200.
type refusal struct {
	status int
	// said is Keycloak's own error, and is empty for anyone else's answer.
	said string
}

func refusalOf(status int, body []byte) error {
	var said gocloak.HTTPErrorResponse
	_ = json.Unmarshal(body, &said)
	return &refusal{status, said.String()}
}

func (r *refusal) Error() string {
	switch {
	case r.status == http.StatusForbidden && r.said != "":
		return "Keycloak answered 403: the client lacks a role; `realmsync doctor` names it"
	case r.said != "":
		return fmt.Sprintf("Keycloak answered %d: %.200q", r.status, r.said)
	default:
		return fmt.Sprintf("the answer is HTTP %d, and not Keycloak's: check keycloak.url, and any proxy in front of it", r.status)
	}
}

// errUnreachable and errGarbled mark the faults that have no status.
var (
	errUnreachable = errors.New("cannot reach Keycloak")
	errGarbled     = errors.New("the answer is not Keycloak's JSON")
)

// decode accepts only a whole JSON document of the expected shape, so that
// neither a proxy's page nor a cut stream reads as an empty list.
func decode(resp *resty.Response, err error, out any) error {
	if err != nil {
		if inner, ok := errors.AsType[*url.Error](err); ok {
			err = inner.Err
		}
		if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
			return fmt.Errorf("%w: %w; for a private CA, set keycloak.ca_file", errUnreachable, err)
		}
		return fmt.Errorf("%w: %w; check keycloak.url, and that Keycloak is running", errUnreachable, err)
	}
	body := bytes.TrimSpace(resp.Body())
	if resp.StatusCode() != http.StatusOK {
		return refusalOf(resp.StatusCode(), body)
	}
	switch {
	case bytes.HasPrefix(body, []byte("<")):
		return fmt.Errorf("%w but an HTML page: check keycloak.url, and let /admin and /realms through any proxy", errGarbled)
	case string(body) == "null" || json.Unmarshal(body, out) != nil:
		return fmt.Errorf("%w, or was cut short: look in Keycloak's log, and in any proxy's", errGarbled)
	}
	return nil
}

func status(err error) int {
	if r, ok := errors.AsType[*refusal](err); ok {
		return r.status
	}
	return 0
}

// keycloakSaid returns Keycloak's own error, or "" for any other fault.
func keycloakSaid(err error) string {
	if r, ok := errors.AsType[*refusal](err); ok {
		return r.said
	}
	return ""
}

// absent reports whether Keycloak itself said that the thing does not exist. A
// proxy's 404, or Keycloak's for a whole realm, does not count.
func absent(err error, thing string) bool {
	if status(err) != http.StatusNotFound {
		return false
	}
	said := strings.ToLower(keycloakSaid(err))
	return strings.HasPrefix(said, thing+" not found") || strings.HasPrefix(said, "could not find "+thing)
}

func transient(err error) bool {
	code := status(err)
	return !errors.Is(err, errSignIn) && (code == http.StatusUnauthorized || code == http.StatusTooManyRequests || code >= 500) ||
		errors.Is(err, errUnreachable) && !errors.Is(err, context.DeadlineExceeded) || errors.Is(err, errGarbled) || errors.Is(err, errBrokenRows)
}

// at joins path segments, each of which stays one segment.
func at(segments ...string) string {
	var path strings.Builder
	for _, segment := range segments {
		path.WriteByte('/')
		if segment == "." || segment == ".." {
			segment = strings.ReplaceAll(segment, ".", "%2E")
		} else {
			segment = url.PathEscape(segment)
		}
		path.WriteString(segment)
	}
	return path.String()
}

func wrap(doing string, err error) error {
	if err != nil {
		return fmt.Errorf("%s: %w", doing, err)
	}
	return nil
}
