package console

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

// maxShown is the most rows in any one list of a report.
const maxShown = 200

// report is what an action did or would do, cut to what a page can show.
type report struct {
	// Said replaces the usual sentence, and Next the page that the form came from.
	Said, Next string
	DryRun     bool
	// Counts cover all changes. Rows has those who lose something first, and leaves out More.
	Counts []tally
	Rows   []changesOf
	More   int
	Held   []removals
	Notes  []string

	// Impact is for a change of access rules.
	Impact     []access.Difference
	MoreImpact int
	// The rest is for a mapping.
	Matches        []admin.Match
	Groups, Fitted int
	YAML           string
}

type tally struct {
	Action portal.Action
	Count  int
}

// changesOf is the changes to one user or, with no name, one change to something else.
type changesOf struct {
	Username string
	Changes  []portal.Change
}

func (c changesOf) loses() bool {
	return slices.ContainsFunc(c.Changes, func(c portal.Change) bool { return sign(c.Action) == "minus" })
}

func cut[T any](list []T) (shown []T, more int) {
	return list[:min(len(list), maxShown)], max(len(list)-maxShown, 0)
}

func reportOf(plan reconcile.Plan) report {
	r, counts := report{DryRun: plan.DryRun}, map[portal.Action]int{}
	var rows []changesOf
	for i, c := range plan.Changes {
		if counts[c.Action]++; i == 0 || c.Username == "" || c.Username != plan.Changes[i-1].Username {
			rows = append(rows, changesOf{Username: c.Username})
		}
		last := &rows[len(rows)-1]
		last.Changes = plan.Changes[i-len(last.Changes) : i+1]
	}
	for _, action := range slices.Sorted(maps.Keys(counts)) {
		r.Counts = append(r.Counts, tally{action, counts[action]})
	}
	losers := slices.DeleteFunc(slices.Clone(rows), func(c changesOf) bool { return !c.loses() })
	r.Rows, r.More = cut(append(losers, slices.DeleteFunc(rows, changesOf.loses)...))
	for _, h := range plan.Holds {
		r.Held = append(r.Held, byLoss(h)...)
	}
	r.Notes, _ = cut(notesOf(plan))
	if len(plan.Remains) > 0 {
		r.Said = "That grant is removed, but " + plan.Remains[0].Text
	}
	return r
}

func notesOf(plan reconcile.Plan) (notes []string) {
	for _, r := range plan.Remains {
		notes = append(notes, r.Text)
	}
	for _, c := range plan.Parked {
		notes = append(notes, fmt.Sprintf("The account of %s is parked: %s", c.Username, c.Reason))
	}
	for _, id := range plan.Conflicts {
		notes = append(notes, fmt.Sprintf("The identity %s is in conflict: %s", id.Username, portal.ConflictCause(id.Conflict)))
	}
	for _, ignored := range plan.Ignored {
		notes = append(notes, fmt.Sprintf("%q is ignored: %s", ignored.Value, ignored.Reason))
	}
	return notes
}

// removals is one loss, and all who are to suffer it.
type removals struct {
	What, Reason string
	Users        []portal.Removal
}

func byLoss(h portal.Hold) (list []removals) {
	index := map[[2]string]int{}
	for _, r := range h.Removals {
		i, ok := index[[2]string{r.What, r.Reason}]
		if !ok {
			i, index[[2]string{r.What, r.Reason}], list = len(list), len(list), append(list, removals{What: r.What, Reason: r.Reason})
		}
		list[i].Users = append(list[i].Users, r)
	}
	slices.SortStableFunc(list, func(a, b removals) int { return cmp.Compare(len(b.Users), len(a.Users)) })
	return list
}

var pastTense = map[string]string{"add": "granted", "set": "saved", "create": "created", "remove": "removed", "publish": "published", "retire": "retired"}

// sentence is the report in a line that fits a cookie.
func (r report) sentence() string {
	total := 0
	for _, t := range r.Counts {
		total += t.Count
	}
	switch {
	case r.Said != "":
		return fmt.Sprintf("%.500s", r.Said)
	case total == 0:
		return "Nothing needed changing."
	case total == 1:
		c := r.Rows[0].Changes[0]
		if _, verb, _ := strings.Cut(string(c.Action), "."); pastTense[verb] != "" {
			return fmt.Sprintf("Done: %.500s is %s.", c.What, pastTense[verb])
		}
		return fmt.Sprintf("Done: %.500s.", c.What)
	}
	return "Done, with " + count(total, "change") + "."
}
