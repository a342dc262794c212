package app_test

import (
	"testing"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
)

func TestAMergeIsUndoneAfterItsRealmIsRenamed(t *testing.T) {
	w := newWorld(t)
	w.main.in("ada", editor)
	w.main.in("bob", editor)
	w.run(rules)
	w.did(w.root().Grant(w.Context(), "bob", admin.Manual{Org: "acme", Role: "admin"}))
	w.did(w.root().Merge(w.Context(), "bob", "ada"))
	w.renameMain("corp")
	w.run(rules)
	w.did(w.root().Unlink(w.Context(), "ada", portal.Key{Realm: "corp", ID: "bob"}))
	for user, want := range map[string]int{"ada": 1, "bob": 2} {
		summary, err := w.root().User(w.Context(), user)
		w.must(err)
		w.equal("the number of grants of "+user, len(summary.Grants), want)
	}
}
