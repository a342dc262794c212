package bridge

import (
	"strconv"
	"testing"
	"time"

	"github.com/realmsync/realmsync/reconcile"
)

func TestAnAnswerIsKeptOnlyWhileItHolds(t *testing.T) {
	t.Parallel()
	first := basis{revision: "1", settings: new(reconcile.Settings)}
	for name, c := range map[string]struct {
		now   basis
		until time.Time
		holds bool
	}{
		"nothing changed":   {now: first, holds: true},
		"a grant ends soon": {now: first, until: time.Now().Add(time.Hour), holds: true},
		"a grant has ended": {now: first, until: time.Now()},
		"another question":  {now: basis{[32]byte{1}, "1", first.settings}},
		"another revision":  {now: basis{revision: "2", settings: first.settings}},
		"a reloaded config": {now: basis{revision: "1", settings: new(reconcile.Settings)}},
	} {
		var kept answers
		kept.put("acme", "ada", &keptAnswer{first, c.until, []byte("yes")})
		if holds := kept.get("acme", "ada", c.now) != nil; holds != c.holds {
			t.Errorf("%s: the answer holds: %t", name, holds)
		}
	}
}

func TestKeptAnswersAreBounded(t *testing.T) {
	t.Parallel()
	var kept answers
	for i := range 3 * keptAnswers {
		kept.put("acme", strconv.Itoa(i), &keptAnswer{body: []byte("yes")})
	}
	if kept.get("acme", "0", basis{}) != nil || kept.get("acme", strconv.Itoa(keptAnswers), basis{}) == nil {
		t.Error("it does not keep just the last two generations")
	}
}
