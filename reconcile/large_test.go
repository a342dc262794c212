package reconcile_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	desk "github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/rig"
	"github.com/realmsync/realmsync/reconcile"
)

func TestRemovalsPassAnImportAndStand(t *testing.T) {
	w := slowWorld(t)
	ctx, root := t.Context(), w.root()
	for _, id := range []string{"ada", "bob", "cyd", "dee"} {
		w.kc.in(id, viewer)
	}
	w.sweep()
	w.did(root.Grant(ctx, "cyd", desk.Manual{Org: "acme", Role: "editor", Until: time.Now().Add(time.Hour)}))
	w.query(`UPDATE realmsync.grants SET expires_at = now() WHERE expires_at IS NOT NULL RETURNING 1`)
	before, err := w.store.Since(ctx, 0)
	w.must(err)

	p := w.pauseImports()
	finish := p.start(importing(ctx, root,
		"ada@example.com,globex,editor,", "bob@example.com,globex,editor,", "cyd@example.com,globex,,team", "dee@example.com,globex,,team"))
	attempt := w.query(`SELECT pid ` + paused)
	w.block("ada")
	w.did(root.Revoke(ctx, "bob"))
	w.did(root.CreateOrg(ctx, "initech"))
	w.did(root.CreateGroup(ctx, "globex", "team"))
	w.sweep()
	w.has("cyd", "acme:viewer")
	w.imported(0)
	w.equal("the import's connection", w.query(`SELECT pid `+paused), attempt)

	plan, err := finish()
	w.must(err)
	w.imported(newcomers)
	w.has("ada", "disabled", "acme:viewer", "globex:editor")
	w.has("cyd", "acme:viewer", "globex/team")
	w.equal("bob's state", w.user("bob").State, portal.StateRevoked)
	w.equal("attempts", w.query(`SELECT count(*) FROM realmsync.audit WHERE what = 'user last@example.com'
		AND id < (SELECT id FROM realmsync.audit WHERE action = 'user.block')`), "1")
	// The four other commands made an entry each.
	w.equal("entries", w.query(`SELECT count(*) - 4 FROM realmsync.audit WHERE actor = 'cli:root'`), fmt.Sprint(len(plan.Changes)))
	w.equal("ada's entries", w.query(`SELECT count(*) FROM realmsync.audit WHERE user_id = 'ada' AND actor = 'cli:root'`), "1")
	w.inOrder()
	delta, err := w.store.Since(ctx, before.Entry)
	w.must(err)
	w.equal("users in the journal", len(delta.Subjects), newcomers+4)
}

func TestAnImportYieldsANameToALogin(t *testing.T) {
	w := slowWorld(t)
	finish := w.pauseImports().start(importing(t.Context(), w.root()))
	w.kc.in("new7", viewer)
	w.hint(login("new7"))
	w.has("new7", "acme:viewer")
	w.did(finish())
	w.imported(newcomers)
	w.has("new7", "acme:viewer", "globex:viewer")
	w.inOrder()
}

func TestAnImportGivesUpANameThatWasTakenFirst(t *testing.T) {
	w := slowWorld(t)
	finish := w.pauseAt("INSERT ON audit", "NEW.what = 'user last@example.com'").start(importing(t.Context(), w.root()))
	w.kc.in("new7", viewer)
	w.hint(login("new7"))
	w.did(finish())
	w.imported(newcomers)
	w.has("new7", "acme:viewer", "globex:viewer")
	w.equal("entries of nobody", w.query(`SELECT count(*) FROM realmsync.audit WHERE user_id NOT IN (SELECT id FROM realmsync.users UNION SELECT '')`), "0")
	w.inOrder()
}

func TestAnImportEndsWithItsCallersRights(t *testing.T) {
	w := slowWorld(t)
	ctx := t.Context()
	w.kc.in("ada", viewer)
	w.sweep()
	w.did(w.root().Grant(ctx, "ada", desk.Manual{Org: "instance", Role: "admin"}))
	finish := w.pauseImports().start(importing(ctx, w.as("ada")))
	w.block("ada")
	if _, err := finish(); !errors.Is(err, portal.ErrForbidden) {
		t.Errorf("got %v, want a refusal", err)
	}
	w.imported(0)
}

func TestAnImportThatKeepsLosingItsConnectionAppliesNothing(t *testing.T) {
	w := slowWorld(t)
	p := w.pauseImports()
	done := make(chan error, 1)
	edit := importing(t.Context(), w.root())
	go func() { _, err := edit(); done <- err }()
	w.noWrite(func() {
		rig.Eventually(t, "the import to give up", func() error {
			p.query(`SELECT count(pg_terminate_backend(pid)) ` + paused)
			if len(done) == 0 {
				return errors.New("it goes on")
			}
			return nil
		})
	})
	if err := <-done; !errors.Is(err, portal.ErrConflict) || !strings.Contains(err.Error(), "nothing was changed") {
		t.Errorf("got %v, want a conflict", err)
	}
	w.equal("entries", w.query(`SELECT count(*) FROM realmsync.audit WHERE actor = 'cli:root'`), "0")
}

// members puts more users in the portal than an import updates under the lock, and returns them and a row for each.
func (w *world) members() (ids, rows []string) {
	if testing.Short() {
		w.Skip("it needs thousands of users")
	}
	ids = w.crowd(2100, viewer)
	for _, id := range ids {
		rows = append(rows, id+"@example.com,globex,editor,")
	}
	return ids, rows
}

func TestAnImportForManyWhoExistLeavesTheirRowsFree(t *testing.T) {
	w := slowWorld(t)
	ids, rows := w.members()
	p := w.pauseImports()
	finish := p.start(importing(t.Context(), w.root(), rows...))
	attempt := w.query(`SELECT pid ` + paused)
	w.block(ids[1])
	w.equal("the import's connection", w.query(`SELECT pid `+paused), attempt)
	untouched := w.query(`SELECT xmin FROM realmsync.users WHERE id = 'u0000'`)
	w.did(finish())
	w.equal("the writer of a user's row", w.query(`SELECT xmin FROM realmsync.users WHERE id = 'u0000'`), untouched)
	w.has(ids[1], "disabled", "acme:viewer", "globex:editor")
	w.equal("where viewer_on_login stays away", w.user(ids[0]).NoViewer, []string{"globex"})

	// Another import, and then a block, each go on from the version that the last has left.
	for i := range rows {
		rows[i] += "team"
	}
	w.did(importing(t.Context(), w.root(), rows...)())
	w.block(ids[2])
	w.has(ids[2], "disabled", "acme:viewer", "globex:editor", "globex/team")
	w.inOrder()
	w.settled()
}

func TestTheGateLearnsOfAnImportThatLeftAUsersRowAlone(t *testing.T) {
	w := slowWorld(t)
	ids, rows := w.members()
	revision := func() string {
		text, err := w.store.Revisions().Revision(t.Context(), "main", ids[0])
		w.must(err)
		return text
	}
	// The first creates a group for its newcomers, which changes every revision.
	w.did(importing(t.Context(), w.root())())
	before := revision()
	w.did(importing(t.Context(), w.root(), rows...)())
	if revision() == before {
		t.Error("the revision is the same, so a token would keep the old claim")
	}
}

func TestAnImportThatSetsManyUpYieldsARowToABlock(t *testing.T) {
	w := slowWorld(t)
	ids, rows := w.members()
	w.query(`UPDATE realmsync.users SET state = 'new' RETURNING 1`)
	finish := w.pauseAt("UPDATE ON users", "NEW.id = 'u0000'").start(importing(t.Context(), w.root(), rows...))
	w.block(ids[1])
	w.did(finish())
	w.equal("active users", w.query(`SELECT count(*) FROM realmsync.users WHERE state = 'active'`), fmt.Sprint(len(ids)+newcomers))
	w.has(ids[1], "disabled", "acme:viewer", "globex:editor")
	w.inOrder()
}

func TestAnImportFinishesWhileItsPeopleLeave(t *testing.T) {
	w := slowWorld(t)
	ids, rows := w.members()
	done := make(chan error, 1)
	edit := importing(t.Context(), w.root(), rows...)
	go func() { _, err := edit(); done <- err }()
	left := 0
	for ; len(done) == 0 && left < len(ids); left++ {
		w.block(ids[left])
	}
	w.must(<-done)
	w.equal("blocked users", w.query(`SELECT count(*) FROM realmsync.users WHERE blocked <> ''`), fmt.Sprint(left))
	w.equal("editors", w.query(`SELECT count(*) FROM realmsync.grants WHERE role = 'editor'`), fmt.Sprint(len(ids)))
	w.equal("entries", w.query(`SELECT count(*) FROM realmsync.audit WHERE detail->>'role' = 'editor'`), fmt.Sprint(len(ids)))
	w.inOrder()
}

func TestABlockPassesAMembersLargeRequest(t *testing.T) {
	w := slowWorld(t)
	ctx := t.Context()
	w.kc.in("ada", viewer)
	w.kc.in("mal", "/orgs/acme/editor")
	w.sweep()
	workspace := desk.Registration{Ref: access.Ref{Type: "workspace", ID: "w"}, Fields: desk.Fields{Org: new("acme")}}
	list := []desk.Registration{workspace}
	for i := range 1500 {
		list = append(list, desk.Registration{Ref: access.Ref{Type: "scenario", ID: fmt.Sprint(i)}, Fields: desk.Fields{Container: new("w")}})
	}
	mal := w.as("mal")
	finish := w.pauseAt("INSERT ON resources", "NEW.id = 'w'").start(func() (reconcile.Plan, error) { return mal.Register(ctx, list) })
	w.block("ada")
	w.did(finish())
	w.equal("resources", w.query(`SELECT count(*) FROM realmsync.resources`), fmt.Sprint(len(list)))
}

// stalled runs an edit that is too slow for the lock, and has something happen after it has read without that.
// It returns what that run has read and, if there were more, what the last has.
func (w *world) stalled(read func(reconcile.Tx) (string, error), meanwhile func()) (seen []string) {
	reached, resume := make(chan struct{}), make(chan struct{})
	var group sync.WaitGroup
	var failure error
	group.Go(func() {
		_, failure = w.engine.Apply(w.Context(), reconcile.Edit{Make: func(tx reconcile.Tx, _ *portal.Commit, _ portal.Policy) error {
			seen = append(seen, "")
			if len(seen) == 1 {
				// Another writer gets the lock only once this run has lost it.
				return w.store.Update(w.Context(), func(reconcile.Tx) (*portal.Commit, error) { return &portal.Commit{}, nil })
			}
			found, err := read(tx)
			seen[len(seen)-1] = found
			if len(seen) == 2 {
				close(reached)
				<-resume
			}
			return err
		}})
	})
	<-reached
	meanwhile()
	close(resume)
	group.Wait()
	w.must(failure)
	if len(seen) > 2 {
		return []string{seen[1], seen[len(seen)-1]}
	}
	return seen[1:]
}

func TestASlowEditIsPlannedAgainOnlyIfWhatItReadHasChanged(t *testing.T) {
	w := slowWorld(t)
	ctx, root := t.Context(), w.root()
	for _, id := range []string{"ada", "bob", "cyd"} {
		w.kc.in(id, viewer)
	}
	w.sweep()
	users := func(s portal.Selection) func(reconcile.Tx) (string, error) {
		return func(tx reconcile.Tx) (string, error) {
			dir, err := tx.Load(ctx, s)
			if err != nil {
				return "", err
			}
			var list []string
			for id, user := range dir.Users {
				list = append(list, id+string(user.Blocked)+dir.Accounts["wiki"][id].Name)
			}
			slices.Sort(list)
			return strings.Join(list, " "), nil
		}
	}
	dashboards := func(tx reconcile.Tx) (string, error) {
		list, err := tx.ResourcesUnder(ctx, access.Ref{Type: "dashboard", ID: "sales"})
		return fmt.Sprint(len(list)), err
	}
	register := func(id string) func() {
		return func() { w.did(root.Register(ctx, []desk.Registration{{Ref: access.Ref{Type: "dashboard", ID: id}}})) }
	}
	nothing := func(reconcile.Tx) (string, error) { return "", nil }
	for _, c := range []struct {
		what      string
		read      func(reconcile.Tx) (string, error)
		meanwhile func()
		want      []string
	}{
		{"another user", users(portal.Ref("ada")), func() { w.block("bob") }, []string{"ada"}},
		{"the user", users(portal.Ref("cyd")), func() { w.block("cyd") }, []string{"cyd", "cyddisabled"}},
		{"a free name", users(portal.Ref("dee@example.com")), func() { w.kc.in("dee", viewer); w.hint(login("dee")) }, []string{"", "dee"}},
		{"a new owner", users(portal.Selection{OwnersOf: "acme"}), func() {
			w.did(root.Grant(ctx, "ada", desk.Manual{Org: "acme", Role: "owner"}))
		}, []string{"", "ada"}},
		{"an account", users(portal.Ref("ada")), func() {
			commit := &portal.Commit{Accounts: []portal.Account{{Subsystem: "wiki", User: "ada", Name: "@wiki"}}}
			w.must(w.store.Update(ctx, func(reconcile.Tx) (*portal.Commit, error) { return commit, nil }))
		}, []string{"ada", "ada@wiki"}},
		{"another resource", dashboards, register("costs"), []string{"0"}},
		{"a resource that matches", dashboards, register("sales-1"), []string{"0", "1"}},
		{"an organization", nothing, func() { w.did(root.CreateOrg(ctx, "initech")) }, []string{""}},
		{"the rules", nothing, func() { w.did(root.SetRules(ctx, nil)) }, []string{"", ""}},
	} {
		w.equal("what was read around a change of "+c.what, w.stalled(c.read, c.meanwhile), c.want)
	}
}

func TestABlockPassesReadersWhoHaveEveryConnection(t *testing.T) {
	w := slowWorld(t)
	w.kc.in("ada", viewer)
	w.sweep()
	const connections = 24
	var reading, readers sync.WaitGroup
	reading.Add(connections)
	release := make(chan struct{})
	defer readers.Wait()
	defer close(release)
	for range connections {
		readers.Go(func() {
			_ = w.store.View(t.Context(), func(reconcile.Tx) error { reading.Done(); <-release; return nil })
		})
	}
	reading.Wait()
	w.block("ada")
}

// staff is a group that is too large to change under the lock, and carries the role editor.
func (w *world) staff() (ids []string, carry func(role string) (reconcile.Plan, error)) {
	if testing.Short() {
		w.Skip("it needs thousands of users")
	}
	ids = w.crowd(2100, "/teams/acme/staff")
	root := w.root()
	carry = func(role string) (reconcile.Plan, error) {
		return root.Carry(w.Context(), "acme", "staff", func(c *access.Carried) { c.Role = role })
	}
	w.did(carry("editor"))
	return ids, carry
}

const editors = `SELECT count(*) FROM realmsync.grants WHERE role = 'editor'`

func TestALargeGroupLosesItsRoleWhileItsMembersChange(t *testing.T) {
	w := slowWorld(t)
	ids, carry := w.staff()
	done := make(chan error, 1)
	go func() { _, err := carry(""); done <- err }()
	for i := 0; len(done) == 0 && i < len(ids); i++ {
		w.hint(login(ids[i]))
		w.kc.in(fmt.Sprint("joiner", i), "/teams/acme/staff")
		w.hint(changed(fmt.Sprint("joiner", i)))
	}
	w.must(<-done)
	w.equal("editors", w.query(editors), "0")
	w.inOrder()
}

func TestALargeRemovalPassesItsOwnCallersImport(t *testing.T) {
	w := slowWorld(t)
	ids, carry := w.staff()
	finish := w.pauseImports().start(importing(t.Context(), w.root()))
	w.did(carry(""))
	w.equal("editors", w.query(editors), "0")
	w.did(finish())

	t.Log("a change by hand then lets no version go back")
	version := w.user(ids[0]).Version
	w.query(`UPDATE realmsync.users SET updated_at = now() WHERE id = 'u0000' RETURNING 1`)
	w.block(ids[0])
	w.equal("the block's version", w.user(ids[0]).Version, version+1)
}
