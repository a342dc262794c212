package roster

import (
	"bytes"
	"encoding/csv"
	"errors"
	"strings"

	"github.com/realmsync/realmsync/internal/portal"
)

const (
	// MaxColumns is the most cells in a row. A spreadsheet has 16,384.
	MaxColumns = 20_000
	// maxSeparators bounds the memory that a row takes before its cells can be counted. Some may be in quotes.
	maxSeparators = 500_000
)

var errTooWide = errors.New("the row has too many cells")

func tooWide(name string, line int) error {
	return portal.Refuse(portal.ErrTooLarge, "%s:%d: this row has more than the limit of %d columns: delete those that are not needed", name, line, MaxColumns)
}

// reader is a CSV reader that gives up early on a row that is too wide.
type reader struct {
	*csv.Reader
	source *metered
	// start is where in text the last row was looked for.
	text  string
	start int64
}

func newReader(text string, separator rune) *reader {
	source := &metered{text: strings.NewReader(text), separator: []byte(string(separator))}
	r := &reader{Reader: csv.NewReader(source), source: source, text: text}
	r.Comma, r.FieldsPerRecord, r.ReuseRecord = separator, -1, true
	// Trimming would take the empty cells between tabs for space.
	r.TrimLeadingSpace = separator != '\t'
	return r
}

// Read returns cells that are good until the next call.
func (r *reader) Read() ([]string, error) {
	r.source.separators, r.start = 0, r.InputOffset()
	cells, err := r.Reader.Read()
	if len(cells) > MaxColumns || r.source.separators > maxSeparators {
		return nil, errTooWide
	}
	return cells, err
}

// metered is a text that ends once too many separators have been read.
type metered struct {
	text       *strings.Reader
	separator  []byte
	separators int
}

func (m *metered) Read(p []byte) (int, error) {
	if m.separators > maxSeparators {
		return 0, errTooWide
	}
	n, err := m.text.Read(p)
	m.separators += bytes.Count(p[:n], m.separator)
	return n, err
}
