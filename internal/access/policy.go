package access

import "slices"

// Widens reports whether a group's members could be shown more rows under its next policies. Rows are
// selected by any policy, so only further filters narrow, and the first policies of someone who has no other.
func Widens(before, after []Policy) bool {
	if len(before) == 0 {
		return false
	}
	for _, old := range before {
		if i := Index(after, old.Name); i < 0 || after[i].Dataset != old.Dataset || !hasAll(after[i].Filters, old.Filters) {
			return true
		}
	}
	return len(after) > len(before)
}

// Label implements [Named].
func (p Policy) Label() string { return p.Name }

func hasAll(filters, wanted []Filter) bool {
	return len(filters) >= len(wanted) && slices.EqualFunc(filters[:len(wanted)], wanted, func(a, b Filter) bool {
		return a.Field == b.Field && a.Op == b.Op && slices.Equal(a.Values, b.Values)
	})
}
