package admin

import (
	"cmp"
	"context"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/reconcile"
)

const (
	defaultLease = 5 * time.Minute
	maxLease     = 24 * time.Hour
)

// Locking asks for a lock: the caller's own, or a job's.
type Locking struct {
	Job   string `json:"job,omitempty" doc:"The id of a resource of the type job"`
	Lease int    `json:"lease_seconds,omitempty" minimum:"1" maximum:"86400" doc:"The default is 300 for a job, and no end for a user"`
}

// Lock takes a lock, or renews its lease.
func (s Session) Lock(ctx context.Context, ref access.Ref, l Locking) (reconcile.Plan, error) {
	return s.editResource(ctx, ref, func(d *draft, m *access.Model, r access.Resource) error {
		lock, err := d.newLock(ctx, l)
		if err != nil {
			return err
		}
		held := r.Lock
		// The question is whether they could modify it but for a lock.
		r.Lock = nil
		m.Place(new(r))
		if err := d.allowed(m, access.Question{Action: access.Modify, Resource: ref}); err != nil {
			return err
		}
		switch r.Lock = lock; {
		case !held.Holds(d.At):
			d.Record(d.origin, lockChange(portal.LockTake, &r, ""))
		case held.Holder() != lock.Holder() && !d.inside(m, r.Org):
			return conflict("%s is locked: wait, or have the lock broken", ref)
		case held.Holder() != lock.Holder():
			return conflict("%s is locked by %s: wait, or have the lock broken", ref, held.Holder())
		default:
			lock.Since = held.Since
		}
		d.Resources = append(d.Resources, r)
		return nil
	})
}

func (d *draft) newLock(ctx context.Context, l Locking) (*access.Lock, error) {
	lock, lease := &access.Lock{Job: l.Job, Since: d.At}, min(time.Duration(l.Lease)*time.Second, maxLease)
	if l.Job != "" {
		lease = cmp.Or(lease, defaultLease)
		jobs, err := d.tx.Resources(ctx, store.ResourceFilter{Refs: []access.Ref{{Type: access.JobType, ID: l.Job}}})
		if err != nil || len(jobs) == 0 {
			return nil, cmp.Or(err, invalid("there is no job %.80q: register it first", l.Job))
		}
		if lock.User = jobs[0].Owner; d.user != nil && d.user.ID != lock.User {
			return nil, forbid("only a service, or whoever launched job %s, may lock for it", l.Job)
		}
	} else if d.user == nil {
		return nil, invalid("a lock needs a holder: name a job, or act for a user with ?as=USER")
	} else {
		lock.User = d.user.ID
	}
	if lease > 0 {
		lock.Until = d.At.Add(lease)
	}
	return lock, nil
}

// Unlock ends a lock. Its user releases it, as a service does a job's. A job's
// launcher breaks it, as a permissions admin does any.
func (s Session) Unlock(ctx context.Context, ref access.Ref) (reconcile.Plan, error) {
	return s.editResource(ctx, ref, func(d *draft, m *access.Model, r access.Resource) error {
		if !r.Lock.Holds(d.At) {
			return nil
		}
		own := d.user != nil && d.user.ID == r.Lock.User
		if !own && !d.inside(m, r.Org) {
			return forbid("%s belongs to another organization, and you hold no lock on it", ref)
		}
		action := portal.LockBreak
		if own && r.Lock.Job == "" || d.service && r.Lock.Job != "" {
			action = portal.LockRelease
		} else if !own && d.NeedRuleAdmin() != nil {
			return forbid("the lock is %s's: only they, a job's launcher or a permissions admin may end it", r.Lock.Holder())
		}
		d.Record(d.origin, lockChange(action, &r, ""))
		r.Lock = nil
		d.Resources = append(d.Resources, r)
		return nil
	})
}

// endJob releases the locks of a resource that is being deleted, if that is a job. It returns
// the changes that the caller is not to hear of, since they are in another organization.
func (d *draft) endJob(ctx context.Context, m *access.Model, ref access.Ref) (hidden []portal.Change, err error) {
	if ref.Type != access.JobType {
		return nil, nil
	}
	locked, err := d.tx.Resources(ctx, store.ResourceFilter{Job: ref.ID})
	for _, r := range locked {
		if r.Ref == ref {
			continue
		}
		release := lockChange(portal.LockRelease, &r, "the job has ended")
		if !d.inside(m, r.Org) {
			hidden = append(hidden, release)
		}
		d.Record(d.origin, release)
		r.Lock = nil
		d.Resources = append(d.Resources, r)
	}
	return hidden, err
}

func lockChange(action portal.Action, r *access.Resource, reason string) portal.Change {
	return portal.Change{Action: action, User: r.Lock.User, What: "lock on " + r.Ref.String() + " by " + r.Lock.Holder(), Reason: reason}
}
