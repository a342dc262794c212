package roster

import (
	"errors"
	"io"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/realmsync/realmsync/internal/config/document"
	"github.com/realmsync/realmsync/mappers"
)

// column is a column's name in an export.
type column string

const (
	email     column = "email"
	firstName column = "first_name"
	lastName  column = "last_name"
	org       column = "organization"
	role      column = "role"
	group     column = "group"
	until     column = "until"
	source    column = "source"
	id        column = "id"
	// fullName is only read, and the rest are only written.
	fullName column = "name"
	username column = "username"
	state    column = "state"
	blocked  column = "blocked"
)

// headings maps each heading, folded and with only its letters, to its column.
var headings = map[string]column{
	"email": email, "mail": email, "emailaddress": email,
	"firstname": firstName, "givenname": firstName, "forename": firstName, "first": firstName,
	"lastname": lastName, "familyname": lastName, "surname": lastName, "last": lastName,
	"name": fullName, "names": fullName, "fullname": fullName,
	"organization": org, "organisation": org, "org": org,
	"role": role, "group": group, "until": until, "source": source, "id": id,
	"username": username, "state": state, "blocked": blocked,
}

// maxPreamble is how many lines, such as a title, may stand above the header.
const maxPreamble = 20

// maxHeading is how many bytes of a heading are looked at.
const maxHeading = 200

func heading(cell string) string {
	cell = cell[:min(len(cell), maxHeading)]
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return -1
	}, mappers.Fold(cell))
}

// table is a file from its header on.
type table struct {
	*reader
	// offset is the number of lines above the header.
	offset int
	header []string
}

// findTable takes the first line with a heading for emails as the header, under
// the separator that gives it the most headings.
func findTable(text string) (t table, err error) {
	for ; t.offset < maxPreamble && text != ""; t.offset++ {
		line, rest, _ := strings.Cut(text, "\n")
		best := 0
		for _, separator := range ",;\t|" {
			cells, err := newReader(line, separator).Read()
			if errors.Is(err, errTooWide) {
				return t, err
			}
			if n := score(cells); n > best {
				best, t.reader = n, newReader(text, separator)
			}
		}
		if best > 0 {
			header, err := t.Read()
			t.header = slices.Clone(header)
			return t, err
		}
		text = rest
	}
	return t, io.EOF
}

func score(cells []string) (known int) {
	keyed := false
	for _, cell := range cells {
		if c := headings[heading(cell)]; c != "" {
			known, keyed = known+1, keyed || c == email
		}
	}
	if !keyed {
		return 0
	}
	return known
}

// columns returns where each column is, and the headings that are not ours. One that
// is nearly ours is refused, since a slip would lose its whole column.
func (t table) columns(name string) (at map[column]int, ignored []string, err error) {
	at = map[column]int{}
	var faults document.Faults
	fault := func(message string) {
		faults = append(faults, document.Fault{Position: document.Position{File: name, Line: t.offset + 1}, Message: message})
	}
	known := slices.Sorted(maps.Keys(headings))
	for i, cell := range t.header {
		c := headings[heading(cell)]
		_, repeated := at[c]
		switch {
		case heading(cell) == "" || strings.HasPrefix(strings.TrimSpace(cell), "#") && c == "":
		case c == "":
			nearest, slip := document.Nearest(heading(cell), known)
			if slip {
				fault("unknown column " + quote(cell) + "; did you mean " + string(headings[nearest]) + "? If not, put # before its heading")
			}
			ignored = append(ignored, cell)
		case repeated:
			fault("two columns are " + string(c) + ": delete one")
		default:
			at[c] = i
		}
	}
	return at, ignored, faults.Err()
}
