package accessfile_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/accessfile"
	"github.com/realmsync/realmsync/internal/config/document"
)

func numbered(n int, format string) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

func faultsOf(text string) error {
	file, err := accessfile.Read("f.yaml", strings.NewReader(text))
	if err != nil {
		return err
	}
	var checker access.Checker
	checker.Definitions(access.Config{}, &file.Definitions)
	checker.Resources(file.Resources, func(access.Ref) *access.Resource { return nil })
	return file.Locate(checker.Faults)
}

func TestShapesThatCostMoreThanTheirSizeAreRefused(t *testing.T) {
	t.Parallel()
	oneGroup := "permission_groups:\n- name: g\n  permissions:\n" + numbered(1500, "  - a:b%d\n")
	for text, want := range map[string]string{
		"rules:\n" + strings.Repeat("-\n", 6_000_001):                                     "limit of 6 million",
		numbered(5000, "%%TAG !a%d! tag:x\n") + "---\nrules: []":                          "limit of 1000 %TAG",
		oneGroup + "roles:\n" + numbered(1500, "- {name: r%d, permission_groups: [g]}\n"): "the limit is 1000000",
		"roles:\n" + numbered(10_001, "- {name: r%d}\n"):                                  "the limit is 10000",
	} {
		if err := faultsOf(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %.200v, want %q", err, want)
		}
	}
}

func TestFaultsAreBoundedInNumberAndLength(t *testing.T) {
	t.Parallel()
	types := "resource_types:\n" + numbered(200, "- {name: type%d, permission: 'portal:x'}\n")
	for _, text := range []string{
		"resources:\n" + numbered(10_000, "- {key%d: 1}\n"),
		"roles:\n" + numbered(10_000, "- {key%d: 1}\n"),
		types + "resources:\n" + numbered(3000, "- {type: unknown, id: r%d}\n"),
	} {
		faults, _ := errors.AsType[document.Faults](faultsOf(text))
		if len(faults) != 1000 || len(faults[0].Message) > 1000 {
			t.Errorf("got %d faults, want 1000 short ones: %.200v", len(faults), faults)
		}
	}
}
