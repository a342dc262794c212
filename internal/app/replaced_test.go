package app_test

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
	"github.com/realmsync/realmsync/internal/store"
)

// pretendDaemon has the database look as it does while a daemon runs.
func (w *world) pretendDaemon() {
	w.Helper()
	s, err := store.Open(w.Context(), w.url)
	w.must(err)
	ctx, cancel := context.WithCancel(w.Context())
	var listening sync.WaitGroup
	listening.Go(func() { s.Listen(ctx, nil, nil) })
	w.Cleanup(func() {
		cancel()
		listening.Wait()
		w.must(s.Close())
	})
	rig.Eventually(w.T, "the daemon to show", func() error {
		if served, err := s.Served(ctx); !served {
			return errors.Join(err, errors.New("it does not"))
		}
		return nil
	})
}

func TestACommandLeavesARunningDaemonItsRecords(t *testing.T) {
	w, _ := provisioned(t)
	w.pretendDaemon()
	const records = `SELECT string_agg(subsystem, ' ') FROM realmsync.accounts`

	w.connect(with("old@two.invalid"))
	w.must(w.PrepareCommand(w.Context(), false))
	w.equal("records after a command", w.query(records), "old")
	_, err := w.Follow(w.Context(), false)
	w.refused(err, "restart the daemon")

	w.must(w.start(with("old@two.invalid")))
	w.equal("records after a replica's start", w.query(records), "old~1")
}

func TestANewNameAtAnAddressThatServesSeveralTools(t *testing.T) {
	t.Parallel()
	scim := func(name string) string {
		return rules + "subsystems: [{name: " + name + `, type: scim, url: "http://scim.invalid", token: t, roles: [{role: viewer, grant: [read]}]}]`
	}
	for how, warnings := range map[string][]string{"the same tool": {}, "the same tool, down at the start": {}, "another tenant": {"subsystem old"}} {
		t.Run(how, func(t *testing.T) {
			w := newWorld(t)
			w.main.in("ada", viewer)
			w.run(scim("old"))
			if how == "another tenant" {
				delete(w.tools, "scim.invalid")
			}
			w.main.in("ada", editor)
			w.tool("scim.invalid").down = how == "the same tool, down at the start"
			w.must(w.start(scim("new")))
			w.tool("scim.invalid").down = false
			w.sweep()
			w.equal("the tool", w.tool("scim.invalid"), "ada[]")
			w.equal("warnings", w.warnings(), warnings)
		})
	}
}

func TestAnApprovalThatCannotReachItsSubsystemSaysSo(t *testing.T) {
	w := newWorld(t)
	w.main.in("ada", viewer)
	const guard = "guard: {max_users: 0, max_percent: 0}\n"
	stricter := strings.ReplaceAll(with("old@one.invalid"), "role: viewer", "role: owner") + guard
	w.run(with("old@one.invalid") + guard)
	hold := w.run(stricter).Holds[0]

	// So a removal runs when the subsystem's entry is at fault.
	w.connect(rules + guard)
	_, err := w.root().Decide(w.Context(), hold.ID, "", true)
	w.refused(err, "is approved, and the next sweep applies")
	w.equal("sweeps asked for", w.query(`SELECT count(*) FROM realmsync.realms WHERE requested > swept`), 1)
	w.run(stricter)
	w.equal("the tool", w.tool("one.invalid"), "ada[]")
}
