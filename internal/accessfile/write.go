package accessfile

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/access"
)

// Write writes a document with every section, one entry a line, so that a change
// shows well in a diff. The same values always give the same bytes.
func Write(w io.Writer, d *access.Definitions, resources []access.Resource, asJSON bool) error {
	out := writer{Writer: bufio.NewWriter(w), asJSON: asJSON}
	section(&out, "custom_permissions", d.CustomPermissions)
	section(&out, "permission_groups", d.PermissionGroups)
	section(&out, "roles", d.Roles)
	section(&out, "groups", d.Groups)
	section(&out, "resource_types", d.Types)
	section(&out, "collections", d.Collections)
	section(&out, "rules", d.Rules)
	section(&out, "resources", resources)
	if asJSON {
		out.text("\n}\n")
	}
	return out.Flush()
}

// writer leaves errors to the buffer, which keeps the first.
type writer struct {
	*bufio.Writer
	asJSON, started bool
}

func (w *writer) text(parts ...string) {
	for _, part := range parts {
		_, _ = w.WriteString(part)
	}
}

func section[T any](w *writer, name string, entries []T) {
	switch {
	case w.asJSON && w.started:
		w.text(",\n\"", name, `": [`)
	case w.asJSON:
		w.text("{\n\"", name, `": [`)
	case len(entries) == 0:
		w.text(name, ": []\n")
	default:
		w.text(name, ":\n")
	}
	for i, entry := range entries {
		if !w.asJSON {
			w.text("  - ", Flow(entry), "\n")
			continue
		}
		if i > 0 {
			w.text(",")
		}
		w.text("\n  ", string(marshal(entry)))
	}
	if w.started = true; w.asJSON {
		w.text("]")
	}
}

func marshal(value any) []byte {
	var data bytes.Buffer
	encoder := json.NewEncoder(&data)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value) // plain values cannot fail
	return bytes.TrimSpace(data.Bytes())
}

// Flow returns a value as one line of YAML: its JSON, with spaces, and without the quotes that no parser needs.
func Flow(value any) string {
	data := marshal(value)
	var out strings.Builder
	out.Grow(len(data))
	for i := 0; i < len(data); i++ {
		switch data[i] {
		case ',', ':':
			out.WriteByte(data[i])
			out.WriteByte(' ')
		case '"':
			quoted := data[i : i+quotedLength(data[i:])]
			i += len(quoted) - 1
			if text := quoted[1 : len(quoted)-1]; isPlain(text) {
				quoted = text
			}
			out.Write(quoted)
		default:
			out.WriteByte(data[i])
		}
	}
	return out.String()
}

// quotedLength returns that of the JSON string at the start of data, with its quotes.
func quotedLength(data []byte) int {
	end := 1
	for ; data[end] != '"'; end++ {
		if data[end] == '\\' {
			end++
		}
	}
	return end + 1
}

var keywords = []string{"null", "true", "false", "yes", "no", "on", "off", "y", "n"}

// isPlain reports whether every YAML parser takes a text as just that without quotes.
func isPlain(text []byte) bool {
	for i, c := range text {
		letter := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
		if !letter && (i == 0 || strings.IndexByte("0123456789_.@-", c) < 0) {
			return false
		}
	}
	return len(text) > 0 && (len(text) > len("false") || !slices.Contains(keywords, strings.ToLower(string(text))))
}
