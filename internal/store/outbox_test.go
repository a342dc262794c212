package store_test

import (
	"context"
	"fmt"
	"slices"
	"testing"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/rig"
	"github.com/realmsync/realmsync/reconcile"
)

func TestALeaversMessagesPassABacklogInTheirOrder(t *testing.T) {
	t.Parallel()
	s := open(t, rig.Database(t))
	const backlog, leaver = 1000, "f:ldap:<ada>"
	message := func(kind, user string, version int64) portal.Message {
		return portal.Message{Type: kind, User: portal.Wanted{ID: user, Version: version}}
	}
	var imported, blocked portal.Commit
	for i := range backlog {
		imported.Messages = append(imported.Messages, message(portal.MessageWanted, fmt.Sprint(i), 1))
	}
	imported.Messages[backlog-100] = message(portal.MessageWanted, leaver, 1)
	blocked.Messages = []portal.Message{message(portal.MessageBlocked, leaver, 2), message(portal.MessageWanted, leaver, 2)}
	for _, commit := range []*portal.Commit{&imported, &blocked} {
		must(t, s.Update(t.Context(), func(reconcile.Tx) (*portal.Commit, error) { return commit, nil }))
	}

	var got []string
	sent := 0
	must(t, s.Relay(t.Context(), func(_ context.Context, messages []portal.Message) error {
		for _, m := range messages {
			if m.User.ID == leaver {
				got = append(got, fmt.Sprint(sent, " ", m.Type, " ", m.User.Version))
			}
			sent++
		}
		return nil
	}))
	if want := []string{"200 wanted 1", "201 blocked 2", "202 wanted 2"}; !slices.Equal(got, want) || sent != backlog+2 {
		t.Errorf("got %q among %d messages, want %q among %d", got, sent, want, backlog+2)
	}
}
