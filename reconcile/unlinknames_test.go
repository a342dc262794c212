package reconcile_test

import (
	"errors"
	"testing"

	desk "github.com/realmsync/realmsync/internal/admin"
)

// namingMal counts the users and the audit entries that have mal's names.
const namingMal = `SELECT (SELECT count(*) FROM realmsync.users WHERE concat(username, first_name) LIKE '%mal%')
	+ (SELECT count(*) FROM realmsync.audit WHERE what LIKE '%mal@%')`

func TestAUserMadeAheadGetsTheirAddressBack(t *testing.T) {
	for _, into := range []string{"mal@example.com", "ahead@example.com"} {
		t.Run("merged into "+into, func(t *testing.T) {
			w := noraAndMal(t)
			ahead := w.create(desk.NewUser{Email: "ahead@example.com", SetUp: true})
			if into == "mal@example.com" {
				w.mergeUsers(ahead, "mal")
			} else {
				w.mergeUsers("mal", ahead)
			}
			w.unlinkFrom(into, "mal")
			w.equal("their names", w.user(ahead).Names(), []string{"ahead@example.com"})
			w.equal("their first name", w.user(ahead).FirstName, "")
			w.equal("his address", w.userOf("mal").Email, "mal@example.com")
			w.settled()
		})
	}
}

func TestAUserWhoComesBackTakesNoNameOfTheOther(t *testing.T) {
	w := noraAndMal(t)
	w.mergeUsers("nora", "mal")
	w.kc.err = errors.New("down")
	w.unlinkFrom("mal", "mal")
	w.kc.err = nil
	w.sweep()
	w.did(w.root().Erase(t.Context(), "mal"))
	w.equal("what names him", w.query(namingMal), "0")
	w.has("nora@example.com", "acme:admin")
}
