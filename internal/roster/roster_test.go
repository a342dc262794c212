package roster_test

import (
	"bytes"
	"encoding/csv"
	"errors"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/text/encoding/unicode"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/roster"
	"github.com/realmsync/realmsync/mappers"
)

const clean = "email,first_name,last_name,organization,role,group\nzoe@example.com,Zoë,Müller,acme,viewer,\nbob@example.com,,,acme,,dev\n"

var want = []roster.Row{
	{Email: "zoe@example.com", FirstName: "Zoë", LastName: "Müller", Org: "acme", Role: "viewer"},
	{Email: "bob@example.com", Org: "acme", Group: "dev"},
}

func TestFilesAsSpreadsheetsSaveThem(t *testing.T) {
	with := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(with(",", "\t", "\n", "\r\n"))
	for name, c := range map[string]struct{ text, encoding string }{
		"clean":            {text: clean},
		"BOM and CRLF":     {text: "\uFEFF" + with("\n", "\r\n")},
		"old Mac":          {text: with("\n", "\r")},
		"Unicode text":     {text: wide},
		"semicolons":       {text: "sep=;\n" + with(",", ";")},
		"title and blanks": {text: "Staff, by email address,,\n,,\n\n" + with("\n", "\n,,,,,\n\n")},
		"padded":           {text: with(",", " ,\u00a0")},
		"quoted":           {text: `"` + strings.TrimSuffix(with(",", `", "`, "\n", "\"\n\""), `"`)},
		"other headings":   {text: with("email,first_name,last_name,organization", "E-Mail,Given Name,SURNAME,Organisation")},
		"empty columns":    {text: "," + with("\n", ",,\n,")},
		"another column":   {text: with("group\n", "group,Department\n", "dev\n", "dev,ask Ada\n")},
		"a code page":      {text: with("ë", "\xeb", "ü", "\xfc"), encoding: "Windows-1252"},
		"one name column":  {text: "Name;Email;Org;Role;Group\nMüller, Zoë;zoe@example.com;acme;viewer\n;bob@example.com;acme;;dev"},
	} {
		f, err := roster.Read("f.csv", strings.NewReader(c.text), c.encoding)
		if diff := cmp.Diff(want, f.Rows, cmpopts.IgnoreFields(roster.Row{}, "Line")); diff != "" || len(f.Faults) > 0 || err != nil {
			t.Errorf("%s: %v, %v\n%s", name, f.Faults, err, diff)
		}
	}
}

func TestWhatIsAmbiguousIsRefusedWithItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"email\na@b.c\nzo\xeb@b.c\n": `f.csv:3: this is not Unicode: .*zoë@b.c`,
		"PK\x03\x04":                 "workbook",
		"":                           "none of its first 20 lines is a header",
		"a@b.c,acme,admin\n":         "none of its first 20 lines is a header",
		"\nemail,org,rol\n":          `f.csv:2: unknown column "rol"; did you mean role?`,
		"email,mail\n":               "two columns are email",
		"Title\nemail,name\n\na@b.c,Lovelace, Ada\n":    "f.csv:4: this row has more cells",
		"email,name\na@b.c,\"Ada\n":                     "f.csv:2: a quote is out of place",
		"email,role\na@b.c,admin\n":                     "f.csv:2: the organization is missing",
		"email,org\na@b.c,acme\n,acme\n":                "f.csv:2: an organization needs.*f.csv:3: the email is missing",
		"email,org,role,until\na@b.c,a,admin,1/2/2030":  "could be read in two ways",
		"email,name\na@b.c," + strings.Repeat("x", 256): "255 characters",
		"email\n" + strings.Repeat("a\n", 500_001):      "limit of 500000 rows",
	} {
		f, err := roster.Read("f.csv", strings.NewReader(text), "")
		if err == nil {
			err = f.Faults.Err()
		}
		for part := range strings.SplitSeq(want, ".*") {
			if err == nil || !strings.Contains(err.Error(), part) {
				t.Errorf("%.60q: got %v, want %q", text, err, part)
			}
		}
	}
}

func TestAnExportStaysTextAndReadsBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	const marks = `=+-@';,"0e a`
	for range 3000 {
		name := ""
		for range 1 + random.IntN(5) {
			name += string(marks[random.IntN(len(marks))])
		}
		if strings.TrimSpace(name) != name {
			continue
		}
		var file bytes.Buffer
		w := roster.NewWriter(&file)
		w.Write(portal.Summary{Profile: portal.Profile{Email: "a@b.c", FirstName: name}, Grants: []portal.Grant{
			{Grant: mappers.Grant{Org: name, Group: name, Source: mappers.SourceManual}},
			{Grant: mappers.Grant{Org: "acme", Role: "admin", Source: mappers.SourceMapping}},
		}})
		if err := w.Close(); err != nil {
			t.Fatal(err)
		}
		for _, separator := range ",;" {
			noFormula(t, file.String(), separator)
		}
		f, err := roster.Read("f.csv", &file, "")
		want := []roster.Row{{Line: 2, Email: "a@b.c", FirstName: name, Org: name, Group: name}, {Line: 3, Email: "a@b.c", FirstName: name}}
		if diff := cmp.Diff(want, f.Rows); diff != "" {
			t.Fatalf("%q: %v, %v\n%s", name, f.Faults, err, diff)
		}
	}
}

func noFormula(t *testing.T, text string, separator rune) {
	t.Helper()
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.LazyQuotes, reader.FieldsPerRecord = separator, true, -1
	rows, _ := reader.ReadAll()
	for _, cell := range rows[1] {
		if cell != "" && strings.ContainsAny(cell[:1], "=+-@") {
			t.Fatalf("the cell %q is a formula in %s", cell, text)
		}
	}
}

func FuzzRoster(f *testing.F) {
	for _, seed := range []string{clean, "\xff\xfee\x00m\x00a\x00i\x00l\x00\n\x00", "sep=;\nTitle\n\nE-Mail;Name\r\"a@b.c\";\"L, F\""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		file, err := roster.Read("f.csv", strings.NewReader(text), "")
		if err != nil && !strings.Contains(err.Error(), "f.csv") {
			t.Errorf("%q does not name the file", err)
		}
		for _, row := range file.Rows {
			if all := row.Email + row.FirstName + row.LastName + row.Org + row.Role + row.Group; row.Line < 1 || !utf8.ValidString(all) || strings.ContainsRune(all, 0) {
				t.Errorf("%#v cannot be stored", row)
			}
		}
	})
}

func TestARowHasALimitOfColumns(t *testing.T) {
	commas := func(n int) string { return strings.Repeat(",", n) }
	widest := "email" + commas(roster.MaxColumns-1) + "\nada@example.com" + commas(roster.MaxColumns-1) + "\n"
	if f, err := roster.Read("f.csv", strings.NewReader(widest), ""); err != nil || len(f.Rows) != 1 {
		t.Errorf("got %v and %v from the widest file, want one row", f.Rows, err)
	}
	const many = 5_000_000
	for name, c := range map[string]struct{ text, place string }{
		"one too many":        {"email" + commas(roster.MaxColumns), "f.csv:1:"},
		"the header":          {"email" + commas(many), "f.csv:1:"},
		"a title":             {"Staff\n" + strings.Repeat(";", many) + "\nemail", "f.csv:2:"},
		"a row":               {"email\nada@example.com\n" + commas(many), "f.csv:3:"},
		"a row of many lines": {"email\n" + strings.Repeat("\"\n\""+commas(1000), many/1000), "f.csv:2:"},
		"after a stray quote": {"email\na\",\"\n" + commas(many), "f.csv:3:"},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := roster.Read("f.csv", strings.NewReader(c.text), "")
		runtime.ReadMemStats(&after)
		if !errors.Is(err, portal.ErrTooLarge) || !strings.HasPrefix(err.Error(), c.place) || !strings.Contains(err.Error(), "20000 columns") {
			t.Errorf("%s: got %v, want the limit at %s", name, err, c.place)
		}
		if taken := after.TotalAlloc - before.TotalAlloc; taken > 40*many {
			t.Errorf("%s: reading took %d MB", name, taken>>20)
		}
	}
}
