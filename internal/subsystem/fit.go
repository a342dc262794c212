package subsystem

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/realmsync/realmsync/reconcile"
)

// Cut returns at most the first n characters.
func Cut(text string, n int) string {
	for i := range text {
		if n--; n < 0 {
			return text[:i]
		}
	}
	return text
}

// Clean returns at most n characters, with none that is invisible and no space at either end.
func Clean(text string, n int) string {
	return strings.TrimSpace(Cut(strings.TrimSpace(strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)), n))
}

func digest(user string) string { return fmt.Sprintf("%.6x", sha256.Sum256([]byte(user))) }

// hashed matches the ending of a user's last name. No username is taken whole if
// it ends so, and nobody can therefore claim another's.
var hashed = regexp.MustCompile(`(?i)~[0-9a-f]{12}$`)

// Names returns the username, if it has at most n characters and none of those in
// forbidden, and then as much of it as fits before a hash of the user's id.
func Names(user, username string, n int, forbidden string) []string {
	ending := "~" + digest(user)
	stem := strings.Map(func(r rune) rune {
		if strings.ContainsRune(forbidden, r) {
			return '_'
		}
		return r
	}, Clean(username, n))
	last := Cut(stem, n-len(ending)) + ending
	if stem != username || strings.Trim(username, ".") == "" || hashed.MatchString(username) {
		return []string{last}
	}
	return []string{username, last}
}

// Filled returns a [reconcile.Traits.Fit] for a tool that needs both names and an
// email of each account's own.
func Filled(nameLength, emailLength int) func(string, reconcile.Person) reconcile.Person {
	return func(user string, p reconcile.Person) reconcile.Person {
		if p.Email == "" || utf8.RuneCountInString(p.Email) > emailLength {
			p.Email = digest(user) + "@no-email.invalid"
		}
		p.FirstName, p.LastName = cmp.Or(Clean(p.FirstName, nameLength), "-"), cmp.Or(Clean(p.LastName, nameLength), "-")
		return p
	}
}

// Cleaned returns a [reconcile.Traits.Fit] for a tool that takes any email, and names of some length.
func Cleaned(nameLength int) func(string, reconcile.Person) reconcile.Person {
	return func(_ string, p reconcile.Person) reconcile.Person {
		p.FirstName, p.LastName = Clean(p.FirstName, nameLength), Clean(p.LastName, nameLength)
		return p
	}
}

// Password returns one to throw away. Its ending satisfies rules of complexity.
func Password() string { return rand.Text() + rand.Text() + "abcXY12!" }

// Edits returns the fields of an account that a change alters, by Flask-AppBuilder's names.
func Edits(c reconcile.AccountChange) map[string]any {
	old, edits := cmp.Or(c.Current, &reconcile.Account{}), map[string]any{}
	for field, values := range map[string][2]string{
		"username": {old.Name, c.Name}, "email": {old.Email, c.Email}, "first_name": {old.FirstName, c.FirstName}, "last_name": {old.LastName, c.LastName},
	} {
		if values[0] != values[1] {
			edits[field] = values[1]
		}
	}
	return edits
}
