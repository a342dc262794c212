package doctor

import (
	"strings"
	"testing"

	"github.com/realmsync/realmsync/internal/portal"
)

func TestAHoldIsDescribedByItsState(t *testing.T) {
	t.Parallel()
	for state, want := range map[portal.HoldState][2]string{
		portal.HoldPending:  {"too many", "holds show 7"},
		portal.HoldRejected: {"rejected, so 2 people keep access in realm main", "holds approve 7"},
		portal.HoldApproved: {"not applied yet, so 2 people keep", "realmsync sync"},
	} {
		detail, remedy := describeHold(portal.Hold{
			ID: 7, State: state, Reason: "too many", Scope: portal.Scope{Realm: "main"},
			Removals: []portal.Removal{{User: "ada"}, {User: "ada"}, {User: "bob"}},
		})
		if !strings.Contains(detail, want[0]) || !strings.Contains(remedy, want[1]) {
			t.Errorf("%s: got %q and %q, want %q", state, detail, remedy, want)
		}
	}
}
