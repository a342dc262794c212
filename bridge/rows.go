package bridge

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"strings"
)

// maxRow allows for the longest attribute that anyone keeps in Keycloak.
const maxRow = 16 << 20

// readRows hands fn each row of a snapshot, whose fields it must not keep. Only if
// it returns nil has the trailer proved that those were all, and unchanged.
func readRows(body io.Reader, fn func(fields [][]byte) error) error {
	lines, sum := bufio.NewScanner(body), sha256.New()
	lines.Buffer(make([]byte, 64<<10), maxRow)
	lines.Split(func(data []byte, _ bool) (int, []byte, error) {
		if i := bytes.IndexByte(data, '\n'); i >= 0 {
			return i + 1, data[:i+1], nil
		}
		return 0, nil, nil
	})
	var fields [][]byte
	for count := 0; lines.Scan(); count++ {
		line := lines.Bytes()
		if bytes.HasPrefix(line, []byte("end\t")) {
			if string(line) != fmt.Sprintf("end\t%d\t%x\n", count, sum.Sum(nil)) || lines.Scan() {
				return errors.New("its trailer does not match its rows")
			}
			return nil
		}
		if bytes.IndexByte(line, '\\') >= 0 && strings.Contains(escapes.Replace(string(line)), `\`) {
			return fmt.Errorf("row %d has an unknown escape", count+1)
		}
		sum.Write(line)
		fields = fields[:0]
		for field := range bytes.SplitSeq(line[:len(line)-1], []byte("\t")) {
			fields = append(fields, field)
		}
		if err := fn(fields); err != nil {
			return fmt.Errorf("row %d: %w", count+1, err)
		}
	}
	return cmp.Or(lines.Err(), errors.New("it ends before its trailer"))
}

var (
	escapes   = strings.NewReplacer(`\\`, "", `\t`, "", `\n`, "")
	escaper   = strings.NewReplacer(`\`, `\\`, "\t", `\t`, "\n", `\n`)
	unescaper = strings.NewReplacer(`\\`, `\`, `\t`, "\t", `\n`, "\n")
)

// text returns a field's own copy, unescaped.
func text(field []byte) string {
	if bytes.IndexByte(field, '\\') < 0 {
		return string(field)
	}
	return unescaper.Replace(string(field))
}
