package reconcile

import (
	"cmp"
	"maps"
	"slices"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// Plan is what a sweep or a command did or, in a dry run, would do.
type Plan struct {
	DryRun bool `json:"dry_run"`
	// Identities counts the Keycloak users that were listed.
	Identities int `json:"identities"`
	// Changes are sorted by user, and are in the order of events for each.
	Changes []portal.Change `json:"changes"`
	// Holds are those that have removals left. A dry run's own have id 0.
	Holds     []portal.Hold     `json:"holds"`
	Conflicts []portal.Identity `json:"conflicts"`
	Ignored   []Ignored         `json:"ignored"`
	// Parked lists the accounts that a subsystem refused to change.
	Parked []portal.Change `json:"parked"`
	// Warnings list the entries of directories that Keycloak cannot import, among other things.
	Warnings []Warning `json:"warnings"`
	// Remains is empty unless an ungrant has left its user the same access from elsewhere.
	Remains []Remainder `json:"remains,omitempty"`

	conflicts map[portal.Key]portal.Identity
	ignored   map[mappers.Ignored]int
	// count and kinds sum up the changes. A brief plan keeps no more of them.
	count int
	kinds []portal.Action
	brief bool
}

// Ignored is a claim that nearly matched a rule, and how many identities have it.
type Ignored struct {
	mappers.Ignored
	Identities int `json:"identities"`
}

// Remainder is a grant by which a user still holds what was taken from them.
type Remainder struct {
	mappers.Grant
	// Text says so, and names the source.
	Text string `json:"text"`
}

// Held reports whether any removal waits for a person.
func (p Plan) Held() bool {
	return slices.ContainsFunc(p.Holds, func(h portal.Hold) bool { return h.State == portal.HoldPending })
}

// add takes in a commit's changes, but for those that have a list of their own.
func (p *Plan) add(commit *portal.Commit) {
	for _, c := range commit.Changes {
		if c.Action == portal.RemovalHold || c.Action == portal.IdentityConflict || c.Action == portal.AccountFail {
			continue
		}
		if p.count++; !slices.Contains(p.kinds, c.Action) {
			p.kinds = append(p.kinds, c.Action)
		}
		if !p.brief {
			p.Changes = append(p.Changes, c)
		}
	}
}

// users returns the ids of those whom the changes are about.
func (p *Plan) users() []string {
	users := map[string]bool{}
	for _, c := range p.Changes {
		users[c.User] = true
	}
	delete(users, "")
	return slices.Sorted(maps.Keys(users))
}

func (p *Plan) noteConflicts(conflicts []portal.Identity) {
	if p == nil {
		return
	}
	if p.conflicts == nil {
		p.conflicts = map[portal.Key]portal.Identity{}
	}
	for _, id := range conflicts {
		p.conflicts[id.Key] = id
	}
}

func (p *Plan) noteIgnored(ignored map[mappers.Ignored]int) {
	if p.ignored == nil {
		p.ignored = map[mappers.Ignored]int{}
	}
	for claim, n := range ignored {
		p.ignored[claim] += n
	}
}

// noteWarnings returns them sorted, each once.
func (p *Plan) noteWarnings(realm, federation string, texts []string) []string {
	texts = slices.Compact(slices.Sorted(slices.Values(texts)))
	for _, text := range texts {
		p.Warnings = append(p.Warnings, Warning{realm, federation, text})
	}
	return texts
}

// sorted returns the plan in its one order, with no list left nil.
func (p Plan) sorted() Plan {
	p.Changes = byUser(p.Changes)
	for claim, n := range p.ignored {
		p.Ignored = append(p.Ignored, Ignored{claim, n})
	}
	slices.SortFunc(p.Ignored, func(a, b Ignored) int {
		return cmp.Or(cmp.Compare(a.Value, b.Value), cmp.Compare(a.Reason, b.Reason))
	})
	p.Conflicts = slices.SortedFunc(maps.Values(p.conflicts), func(a, b portal.Identity) int {
		return cmp.Compare(a.Key.String(), b.Key.String())
	})
	p.Changes, p.Holds, p.Conflicts = orEmpty(p.Changes), orEmpty(p.Holds), orEmpty(p.Conflicts)
	p.Ignored, p.Parked, p.Warnings = orEmpty(p.Ignored), orEmpty(p.Parked), orEmpty(p.Warnings)
	return p
}

// byUser is a stable sort that moves each user's run of changes as one.
func byUser(changes []portal.Change) []portal.Change {
	var runs [][]portal.Change
	for start, end := 0, 1; start < len(changes); end++ {
		if end == len(changes) || changes[end].Username != changes[start].Username {
			runs, start = append(runs, changes[start:end]), end
		}
	}
	slices.SortStableFunc(runs, func(a, b []portal.Change) int { return cmp.Compare(a[0].Username, b[0].Username) })
	return slices.Concat(runs...)
}

func orEmpty[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}
