// Package scim keeps users, and groups as their roles, in a SCIM 2.0 service provider.
package scim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/realmsync/realmsync/internal/subsystem"
	"github.com/realmsync/realmsync/reconcile"
)

const (
	userSchema  = "urn:ietf:params:scim:schemas:core:2.0:User"
	groupSchema = "urn:ietf:params:scim:schemas:core:2.0:Group"
	patchSchema = "urn:ietf:params:scim:api:messages:2.0:PatchOp"
	bulkSchema  = "urn:ietf:params:scim:api:messages:2.0:BulkRequest"

	maxName = 256
	// offerAge is how long what the server offers is believed.
	offerAge = 10 * time.Minute
)

// object is a JSON object.
type object = map[string]any

// Subsystem is one service provider. It is safe for concurrent use.
type Subsystem struct {
	*subsystem.Client
	offered atomic.Pointer[offer]
	// groupIDs holds each group's id by its name.
	groupIDs sync.Map
}

var _ reconcile.Subsystem = (*Subsystem)(nil)

// Open does no I/O. Without a token URL, the options' Password is the bearer token.
// With one, Username and Password are the client's id and secret.
func Open(options subsystem.Options, tokenURL string, scopes []string) *Subsystem {
	s := &Subsystem{Client: subsystem.NewClient(options)}
	s.ContentType = "application/scim+json"
	client := clientcredentials.Config{ClientID: options.Username, ClientSecret: options.Password, TokenURL: tokenURL, Scopes: scopes}
	s.SignIn = func(ctx context.Context) (http.Header, error) {
		if tokenURL == "" {
			return subsystem.Bearer(options.Password), nil
		}
		token, err := client.Token(context.WithValue(ctx, oauth2.HTTPClient, s.HTTP))
		if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
			return nil, fmt.Errorf("token_url answered %s %s", refusal.Response.Status, subsystem.Cut(refusal.ErrorCode, 40))
		} else if err != nil {
			return nil, err
		}
		return subsystem.Bearer(token.AccessToken), nil
	}
	return s
}

// Traits describes SCIM to the planner. Another provisioner may have left an externalId, so it is not a sure mark.
func (s *Subsystem) Traits() reconcile.Traits {
	return reconcile.Traits{
		Unmarked: true, FoldsNames: true, Batch: 100, Fit: subsystem.Cleaned(100),
		BuiltInRoles: []string{"admin", "admins", "administrators"}, HasRole: s.hasGroup,
	}
}

// Names implements [reconcile.Subsystem].
func (*Subsystem) Names(user, username string) []string {
	return subsystem.Names(user, username, maxName, "")
}

// Check reports whether accounts can be kept.
func (s *Subsystem) Check(ctx context.Context) error {
	if _, err := s.offer(ctx); err != nil {
		return err
	}
	_, err := readPage[user](ctx, s, "/Users", "", 1, 1)
	return err
}

type feature struct {
	Supported                                 bool
	MaxOperations, MaxPayloadSize, MaxResults int
}

// offer is the ServiceProviderConfig, and what the server has since refused all the same.
type offer struct {
	Patch, Bulk, Filter, ETag feature

	read                      time.Time
	noPatch, noBulk, noFilter atomic.Bool
	// byHeadings says whether a search by member is right without the members. It is nil until tried.
	byHeadings atomic.Pointer[bool]
}

func (s *Subsystem) offer(ctx context.Context) (*offer, error) {
	if o := s.offered.Load(); o != nil && time.Since(o.read) < offerAge {
		return o, nil
	}
	o := &offer{read: time.Now()}
	if err := s.Get(ctx, "/ServiceProviderConfig", o); unsupported(err) || subsystem.Status(err) == http.StatusNotFound {
		// Each is tried, and given up if it is refused.
		o.Patch.Supported, o.Filter.Supported = true, true
	} else if err != nil {
		return nil, fmt.Errorf("read the ServiceProviderConfig: %w", err)
	}
	o.noPatch.Store(!o.Patch.Supported)
	o.noFilter.Store(!o.Filter.Supported)
	o.noBulk.Store(!o.Bulk.Supported || o.Bulk.MaxOperations < 2)
	s.offered.Store(o)
	return o, nil
}

func (o *offer) pageSize() int { return min(cmp.Or(max(o.Filter.MaxResults, 0), 100), 1000) }

func unsupported(err error) bool {
	status := subsystem.Status(err)
	return status == http.StatusMethodNotAllowed || status == http.StatusNotImplemented
}

// field returns an attribute's key as the server spells it, since SCIM ignores its case.
func field(o object, name string) string {
	for key := range o {
		if strings.EqualFold(key, name) {
			return key
		}
	}
	return name
}
