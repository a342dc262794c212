package bridge

import (
	"context"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// readWidth is how many users one call reads at a time. It leaves room in the
// quick budget for another call.
const readWidth = 3

// Read implements [reconcile.Reader].
func (r *Realm) Read(ctx context.Context, ids []string, needs mappers.Needs) ([]reconcile.Identity, error) {
	reader, err := r.newUserReader(ctx, needs)
	if err != nil {
		return nil, err
	}
	if federated, err := r.federated(ctx); err != nil {
		return nil, err
	} else if federated {
		return reader.readFederated(ctx, withIDs(ids), purposeRead)
	}
	// Only the admin API says that someone is gone.
	together := r.readTogether(ctx, ids, reader.needs)
	return each(ctx, ids, func(ctx context.Context, id string) (reconcile.Identity, error) {
		if identity, ok := together[id]; ok {
			identity.Doubt = reader.doubt
			return identity, nil
		}
		return reader.read(ctx, id)
	})
}

// each calls fn for a few items at a time, and returns the results in order.
func each[In, Out any](ctx context.Context, items []In, fn func(context.Context, In) (Out, error)) ([]Out, error) {
	results := make([]Out, len(items))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(readWidth)
	for i, item := range items {
		group.Go(func() (err error) {
			results[i], err = fn(ctx, item)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return results, nil
}

// userReader reads users by id under one set of needs.
type userReader struct {
	*Realm
	needs mappers.Needs
	// clients are those whose roles are needed.
	clients []client
	doubt   string
}

func (r *Realm) newUserReader(ctx context.Context, needs mappers.Needs) (*userReader, error) {
	u := &userReader{Realm: r, needs: needs}
	// Failing the read would also keep a leaver from being blocked.
	if err := checkAttributes(ctx, r.quick, needs.Attributes); errors.Is(err, errEditable) {
		u.needs.Attributes, u.doubt = nil, err.Error()
	} else if err != nil {
		return nil, err
	}
	for name := range needs.ClientRoles {
		found, err := findClient(ctx, r.quick, name)
		if err != nil {
			return nil, err
		}
		u.clients = append(u.clients, found...)
	}
	return u, nil
}

// read makes its calls side by side. A change between them sends a hint of its own.
func (u *userReader) read(ctx context.Context, id string) (reconcile.Identity, error) {
	var (
		record user
		claims mappers.Identity
		calls  errgroup.Group
	)
	if u.needs.Group != nil {
		calls.Go(func() (err error) {
			claims.Groups, err = u.groupsOf(ctx, id)
			return err
		})
	}
	calls.Go(func() error { return u.rolesOf(ctx, id, &claims) })
	err := u.quick.get(ctx, at("users", id), nil, &record)
	if rest := calls.Wait(); err == nil {
		err = rest
	}
	switch {
	case absent(err, "user"):
		return u.gone(id), nil
	case err != nil:
		return reconcile.Identity{}, err
	case record.key() == "":
		return reconcile.Identity{}, fmt.Errorf("GET /users/%s: %w: it is no user; check any proxy", id, errGarbled)
	case record.ID != id:
		// A federation that ignores case answers for another spelling of the id.
		return u.gone(id), nil
	}
	identity := record.identity(u.name, u.needs.Attributes)
	identity.Groups, identity.RealmRoles, identity.ClientRoles, identity.Doubt = claims.Groups, claims.RealmRoles, claims.ClientRoles, u.doubt
	identity.ServiceAccount, err = u.isServiceAccount(ctx, record)
	return identity, err
}

func (r *Realm) gone(id string) reconcile.Identity {
	return reconcile.Identity{Identity: mappers.Identity{Realm: r.name, ID: id}, Gone: true, Federation: federationIn(id)}
}

func (u *userReader) rolesOf(ctx context.Context, id string, claims *mappers.Identity) error {
	effective := func(path string) ([]string, error) {
		var roles []role
		err := u.quick.get(ctx, at("users", id, "role-mappings")+path+"/composite", nil, &roles)
		names := make([]string, len(roles))
		for i, r := range roles {
			names[i] = r.Name
		}
		return names, err
	}
	var err error
	if u.needs.RealmRole != nil {
		if claims.RealmRoles, err = effective("/realm"); err != nil {
			return err
		}
	}
	for _, c := range u.clients {
		names, err := effective(at("clients", c.ID))
		if err != nil {
			return err
		}
		if len(names) > 0 {
			put(&claims.ClientRoles, c.Name, names)
		}
	}
	return nil
}
