package mappers

import (
	"cmp"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// SameAddress reports whether two addresses, or two domains, differ by case at most. [Fold] also
// takes "ß" for "ss", and so would let whoever owns one domain pass for the owner of another.
func SameAddress(a, b string) bool {
	lower := func(text string) string { return strings.ToLower(norm.NFC.String(text)) }
	return a == b || lower(a) == lower(b) || strings.EqualFold(a, b) && !isASCII(a) && !isASCII(b)
}

// NamesAdmin reports whether instance_admins has an address, or its domain.
func (r *Rules) NamesAdmin(address string) bool { return r.admins.entryFor(address) != "" }

// AppliesTo reports whether onboarding.realms covers a realm, whose verified addresses
// then count for instance_admins. An empty name means the first realm.
func (r *Rules) AppliesTo(realm string) bool { return r.realm(realm).admins != nil }

// admins holds the entries of instance_admins by their folded form.
type admins map[string][]string

// entryFor returns the entry that an address matches, or "".
func (a admins) entryFor(address string) string {
	at := strings.LastIndexByte(address, '@')
	if len(a) == 0 || at <= 0 {
		return ""
	}
	return cmp.Or(a.entry(address), a.entry(address[at:]))
}

func (a admins) entry(text string) string {
	for _, entry := range a[Fold(text)] {
		if SameAddress(entry, text) {
			return entry
		}
	}
	return ""
}
