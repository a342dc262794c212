// Package roster reads and writes lists of users as CSV, as spreadsheets save
// and open it.
package roster

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/realmsync/realmsync/internal/config/document"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// MaxRows is the most rows in a file.
const MaxRows = 500_000

// Row is a user and, if Org is set, a role or a group or both.
type Row struct {
	Line                int
	ID, Email           string
	FirstName, LastName string
	Org, Role, Group    string
	Until               time.Time
}

// File is the good rows of a file, and a fault for each bad one.
type File struct {
	Rows   []Row
	Faults document.Faults
	// Ignored holds the headings of the columns that were not read.
	Ignored []string
}

// Read reads a file. An error means that it is no table of users at all.
func Read(name string, r io.Reader, encoding string) (f File, err error) {
	text, err := decode(name, r, encoding)
	if err != nil {
		return File{}, err
	}
	t, err := findTable(text)
	if errors.Is(err, errTooWide) {
		return File{}, tooWide(name, t.offset+1)
	} else if err != nil {
		return File{}, refuse(name, "none of its first %d lines is a header: start with email,first_name,last_name,organization,role,group", maxPreamble)
	}
	at, ignored, err := t.columns(name)
	if err != nil {
		return File{}, err
	}
	for {
		if len(f.Rows)+len(f.Faults) > MaxRows {
			return File{}, portal.Refuse(portal.ErrTooLarge, "%s: it has more than the limit of %d rows: split it", name, MaxRows)
		}
		row, err := t.next(at)
		switch {
		case errors.Is(err, io.EOF):
			f.Ignored = ignored
			return f, nil
		case errors.Is(err, errTooWide):
			return File{}, tooWide(name, t.offset+1+strings.Count(t.text[:t.start], "\n"))
		case err != nil:
			f.Faults = append(f.Faults, document.Fault{Position: document.Position{File: name, Line: row.Line}, Message: err.Error()})
		case row != Row{Line: row.Line}:
			f.Rows = append(f.Rows, row)
		}
	}
}

// next returns a row with only its Line for one that is blank.
func (t table) next(at map[column]int) (Row, error) {
	cells, err := t.Read()
	if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
		return Row{Line: t.offset + syntax.StartLine}, errors.New(`a quote is out of place: put quotes around the whole cell, and write each " in it as ""`)
	} else if err != nil {
		return Row{}, err
	}
	line, _ := t.FieldPos(0)
	row := Row{Line: t.offset + line}
	if !slices.ContainsFunc(cells, func(cell string) bool { return cell != "" }) {
		return row, nil
	}
	for i := range cells {
		cells[i] = strings.TrimFunc(unguard(cells[i]), func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
		if i >= len(t.header) && cells[i] != "" {
			return row, fmt.Errorf("this row has more cells than the header's %d: put quotes around a cell that holds %q", len(t.header), t.Comma)
		}
	}
	return row.fill(func(c column) string {
		if i, ok := at[c]; ok && i < len(cells) {
			return cells[i]
		}
		return ""
	})
}

func (r Row) fill(cell func(column) string) (_ Row, err error) {
	r.ID, r.Email, r.FirstName, r.LastName = cell(id), cell(email), cell(firstName), cell(lastName)
	if r.FirstName+r.LastName == "" {
		r.FirstName, r.LastName = splitName(cell(fullName))
	}
	switch from := mappers.Source(strings.ToLower(cell(source))); from {
	case mappers.SourceMapping, mappers.SourceStatic, mappers.SourceDefault:
		// What a rule gave is exported for the reader, and must not come back as manual.
	case "", mappers.SourceManual:
		r.Org, r.Role, r.Group = cell(org), cell(role), cell(group)
		r.Until, err = parseTime(cell(until))
	default:
		err = fmt.Errorf("the source %s is not known: leave it empty for a grant to be given", quote(string(from)))
	}
	switch {
	case r == Row{Line: r.Line} || err != nil:
	case r.Email == "" && r.ID == "":
		err = errors.New("the email is missing: fill it in, or delete the row")
	case r.Org == "" && (r.Role+r.Group != "" || !r.Until.IsZero()):
		err = errors.New("the organization is missing: a role or a group is held in one")
	case r.Org != "" && r.Role+r.Group == "":
		err = errors.New("an organization needs a role or a group: fill one in")
	default:
		err = cmp.Or(portal.CheckText("first name", r.FirstName), portal.CheckText("last name", r.LastName))
	}
	return r, err
}

// splitName reads "Lovelace, Ada" and "Ada Lovelace". Keycloak's names replace the guess.
func splitName(name string) (first, last string) {
	if last, first, ok := strings.Cut(name, ","); ok {
		return strings.TrimSpace(first), strings.TrimSpace(last)
	}
	if i := strings.LastIndexByte(name, ' '); i >= 0 {
		return strings.TrimSpace(name[:i]), name[i+1:]
	}
	return name, ""
}

// parseTime takes a time without a zone as UTC. It does not guess at 01/02/2030.
func parseTime(text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	for _, layout := range []string{time.RFC3339, time.DateOnly, time.DateTime, "2006-01-02 15:04", "2006-01-02T15:04:05", "2006/1/2", "2.1.2006"} {
		if t, err := time.Parse(layout, text); err == nil && !t.IsZero() {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("until is %s, which is no time or could be read in two ways: write it as 2030-01-31 or 2030-01-31T17:00:00Z", quote(text))
}

func quote(text string) string { return fmt.Sprintf("%.80q", text) }
