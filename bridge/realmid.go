package bridge

import (
	"context"
	"net/http"
	"net/url"
)

// RealmID returns the id that the realm keeps when it is renamed, or "" if the client lacks view-realm.
// It is read from one of the realm's roles, since the realm's own description is large.
func (r *Realm) RealmID(ctx context.Context) (string, error) {
	var roles []struct{ ContainerID string }
	err := r.quick.getOnce(ctx, "/roles", url.Values{"first": {"0"}, "max": {"1"}}, &roles)
	if status(err) == http.StatusForbidden || err == nil && len(roles) == 0 {
		return "", nil
	} else if err != nil {
		return "", err
	}
	return roles[0].ContainerID, nil
}
