package modeltest_test

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/realmsync/realmsync/internal/dev/modeltest"
)

var scripts = flag.String("scripts", "testdata/*.steps", "the files that TestScripts runs")

// readScript returns a file's steps, which are its lines less the blank ones and those that start with #.
func readScript(t *testing.T, path string) (steps []string) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(text)) {
		if line = strings.TrimSpace(line); line != "" && line[0] != '#' {
			steps = append(steps, line)
		}
	}
	return steps
}

// Each script once showed a fault.
func TestScripts(t *testing.T) {
	slow(t)
	paths, _ := filepath.Glob(*scripts)
	if len(paths) == 0 {
		t.Fatalf("no file matches %s", *scripts)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			steps := readScript(t, path)
			if failure := replay(t, modeltest.Options{}, steps, len(steps)); failure != nil {
				t.Error(failure)
			}
		})
	}
}
