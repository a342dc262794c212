package bridge

import (
	"cmp"
	"context"
	"crypto/tls"
	"log/slog"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/realmsync/realmsync/reconcile"
)

// Hints and sweeps have separate budgets of concurrent calls, so that no hint
// queues behind a sweep.
const (
	quickWidth = 8
	bulkWidth  = 2
)

// RealmOptions says where a realm is and how to sign in to it.
type RealmOptions struct {
	// URL is Keycloak's base URL.
	URL string
	// PublicURL is the base URL in its tokens. If it is empty, Keycloak is asked.
	PublicURL string
	Name      string
	// ClientID is a confidential client whose service account has view-users.
	ClientID     string
	ClientSecret string
	// NoSnapshot has the admin API read even where the jar could serve, for federations too.
	NoSnapshot bool
	// TLS and Log may be nil.
	TLS *tls.Config
	Log *slog.Logger
}

// Realm reads one realm, through the admin API or from the jar's snapshot. It is safe for concurrent use.
type Realm struct {
	name        string
	options     RealmOptions
	log         *slog.Logger
	tokens      *tokens
	quick, bulk *admin
	// ancestors holds a group by its id, as last seen.
	ancestors sync.Map
	keys      *keyring
	// serviceAccounts holds the ids known to be those of clients, and the known serviceLinks. Neither ever changes.
	serviceAccounts sync.Map
	snapshotFailed  atomic.Pointer[time.Time]
	// jarSeen is set once a jar that reads federations has answered.
	jarSeen atomic.Bool
	sessionChecks
}

var _ reconcile.Reader = (*Realm)(nil)

// NewRealm returns a reader. It does no I/O.
func NewRealm(o RealmOptions) *Realm {
	o.URL = strings.TrimRight(o.URL, "/")
	client := newClient(o.URL, o.TLS)
	r := &Realm{name: o.Name, options: o, log: logger(o.Log), tokens: &tokens{client: client, options: o, renewing: semaphore.NewWeighted(1)}}
	r.SetClientSecret(o.ClientSecret)
	r.keys = &keyring{client: client, options: o, turn: semaphore.NewWeighted(1)}
	lane := func(width int64, timeout time.Duration) *admin {
		return &admin{client, o.URL + at("admin", "realms", o.Name), r.tokens, semaphore.NewWeighted(width), timeout}
	}
	r.quick, r.bulk = lane(quickWidth, quickTimeout), lane(bulkWidth, requestTimeout)
	r.sessions = lane(sessionWidth, sessionTimeout)
	return r
}

// SetClientSecret replaces the secret for the sign-ins from now on.
func (r *Realm) SetClientSecret(secret string) { r.tokens.secret.Store(&secret) }

// Ping reports whether Keycloak lets the client read now.
func (r *Realm) Ping(ctx context.Context) error {
	return r.quick.getOnce(ctx, "/groups/count", url.Values{"top": {"true"}}, new(struct{ Count int }))
}

// Find returns the ids of the users whose username, email or id is text.
func (r *Realm) Find(ctx context.Context, text string) ([]string, error) {
	if text == "" {
		return nil, nil
	}
	if federated, err := r.federated(ctx); err != nil {
		return nil, err
	} else if federated {
		return r.findFederated(ctx, text)
	}
	for _, field := range []string{"username", "email"} {
		if users, err := r.search(ctx, url.Values{field: {text}, "exact": {"true"}}); err != nil || len(users) > 0 {
			return keys(users), err
		}
	}
	var found user
	switch err := r.quick.get(ctx, at("users", text), nil, &found); {
	case absent(err, "user"):
		return nil, nil
	case err != nil || found.ID == "":
		return nil, err
	}
	return []string{found.ID}, nil
}

func (r *Realm) search(ctx context.Context, query url.Values) (users []user, err error) {
	query.Set("briefRepresentation", "true")
	err = r.quick.get(ctx, "/users", query, &users)
	return users, err
}

func keys[R row](rows []R) []string {
	ids := make([]string, len(rows))
	for i, r := range rows {
		ids[i] = r.key()
	}
	return ids
}

func logger(log *slog.Logger) *slog.Logger { return cmp.Or(log, slog.New(slog.DiscardHandler)) }
