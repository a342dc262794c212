package bridge

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

const admissionRoute = "/v1/admission"

// AdmissionOptions configures an [Admission].
type AdmissionOptions struct {
	// Secrets are those that a jar may sign with.
	Secrets []string
	Realms  []*Realm
	Engine  *reconcile.Engine
	// Revisions, if set, lets an answer be given again for as long as it holds.
	Revisions Revisions
	// Log may be nil.
	Log *slog.Logger
}

// Admission is the handler of POST /v1/admission, where the jar's login gate and
// token claim ask about a user. It writes nothing.
type Admission struct {
	options  AdmissionOptions
	secrets  atomic.Pointer[[]string]
	log      *slog.Logger
	complain rate.Sometimes
	kept     answers
}

// NewAdmission returns the handler.
func NewAdmission(options AdmissionOptions) *Admission {
	a := &Admission{options: options, log: logger(options.Log), complain: rate.Sometimes{Interval: 10 * time.Second}}
	a.SetSecrets(options.Secrets...)
	return a
}

// SetSecrets replaces those that a jar may sign with.
func (a *Admission) SetSecrets(list ...string) { a.secrets.Store(&list) }

// question is a user as the jar sees them, in the transaction of their login.
type question struct {
	Version int    `json:"version"`
	Realm   string `json:"realm"`
	User    user   `json:"user"`
	Groups  []struct {
		ID   string   `json:"id"`
		Path []string `json:"path"`
	} `json:"groups"`
	RealmRoles  []string            `json:"realmRoles"`
	ClientRoles map[string][]string `json:"clientRoles"`
	// Cached is set for a federated user whom Keycloak has from its cache.
	Cached bool `json:"cached"`
}

type answer struct {
	Admitted bool   `json:"admitted"`
	Message  string `json:"message,omitempty"`
	// Claim is what goes into tokens.
	Claim tokenClaim `json:"claim"`
}

type tokenClaim struct {
	User          string                 `json:"user,omitempty"`
	Active        bool                   `json:"active"`
	Organizations map[string]*membership `json:"organizations"`
}

type membership struct {
	Roles  []string `json:"roles"`
	Groups []string `json:"groups"`
}

// ServeHTTP implements [http.Handler].
func (a *Admission) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, secret, err := verify(w, r, admissionRoute, *a.secrets.Load())
	if err == nil {
		body, err = a.answer(r.Context(), body)
	}
	if err != nil {
		a.complain.Do(func() { a.log.WarnContext(r.Context(), "the jar's question about a login has no answer", "error", err) })
		refuse(w, err, "the daemon cannot judge this login now, and its log says why")
		return
	}
	// The question's signature ties the answer to that one question.
	w.Header().Set(signatureHeader, sign(secret, admissionRoute, r.Header.Get(signatureHeader), body))
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(body)
}

func (a *Admission) answer(ctx context.Context, body []byte) ([]byte, error) {
	var q question
	if err := json.Unmarshal(body, &q); err != nil || q.Version != wireVersion || q.User.key() == "" {
		return nil, reject(http.StatusBadRequest, "the body is not a question of version %d: upgrade the daemon before the jar", wireVersion)
	}
	settings := a.options.Engine.Settings()
	realm, ok := settings.Realm(q.Realm)
	i := slices.IndexFunc(a.options.Realms, func(r *Realm) bool { return r.name == q.Realm })
	if !ok || i < 0 {
		return nil, reject(http.StatusNotFound, "realm %q is not in keycloak.realms: add it, or take the gate and the claim off its clients", q.Realm)
	}
	// This is read first, so that a change during the forecast outdates the answer.
	revision, err := a.revision(ctx, q)
	if err != nil {
		return nil, err
	}
	now := basis{sha256.Sum256(body), revision, settings}
	if kept := a.kept.get(q.Realm, q.User.key(), now); kept != nil {
		return kept, nil
	}
	forecast, err := a.forecast(ctx, a.options.Realms[i], q, realm.Needs(settings.Rules))
	if err != nil {
		return nil, err
	}
	result := answer{Admitted: forecast.Admitted, Claim: claimOf(forecast)}
	if !result.Admitted {
		result.Message = settings.Rules.DeniedMessage()
	}
	body, err = json.Marshal(result)
	if err == nil && forecast.Settled && revision != "" {
		a.kept.put(q.Realm, q.User.key(), &keptAnswer{now, forecast.Until, body})
	}
	return body, err
}

func (a *Admission) revision(ctx context.Context, q question) (string, error) {
	if a.options.Revisions == nil {
		return "", nil
	}
	return a.options.Revisions.Revision(ctx, q.Realm, q.User.key())
}

// forecast is as wary of an attribute that users can edit as a read is. It asks Keycloak about that only if
// the identity would change something: in a burst of refreshes, all of Keycloak's threads may be waiting for us.
func (a *Admission) forecast(ctx context.Context, r *Realm, q question, needs mappers.Needs) (reconcile.Forecast, error) {
	id := r.identityIn(q, needs)
	forecast, err := a.options.Engine.Preview(ctx, id)
	if err != nil || forecast.Settled {
		return forecast, err
	}
	err = checkAttributes(ctx, r.quick, needs.Attributes)
	if errors.Is(err, errEditable) {
		id.Attributes, id.Doubt = nil, err.Error()
		return a.options.Engine.Preview(ctx, id)
	}
	return forecast, err
}

func (r *Realm) identityIn(q question, needs mappers.Needs) reconcile.Identity {
	id := q.User.identity(r.name, needs.Attributes)
	id.RealmRoles, id.ClientRoles, id.Cached = q.RealmRoles, q.ClientRoles, q.Cached && !r.options.NoSnapshot
	for _, g := range q.Groups {
		if len(g.Path) > 0 {
			id.Groups = append(id.Groups, mappers.Group(g))
		}
	}
	return id
}

func claimOf(f reconcile.Forecast) tokenClaim {
	c := tokenClaim{Organizations: map[string]*membership{}}
	if f.User == nil {
		return c
	}
	c.User, c.Active = f.User.ID, f.User.Active
	for _, g := range f.User.Grants {
		m := c.Organizations[g.Org]
		if m == nil {
			m = &membership{[]string{}, []string{}}
			c.Organizations[g.Org] = m
		}
		if g.Role != "" {
			m.Roles = append(m.Roles, g.Role)
		} else {
			m.Groups = append(m.Groups, g.Group)
		}
	}
	return c
}
