package access

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/realmsync/realmsync/mappers"
)

func TestTheIndexGrowsWithTheSumOfRulesAndContents(t *testing.T) {
	const rules, scenarios = 100, 200
	workspace := Resource{Ref: Ref{"workspace", "w"}, Org: "acme"}
	for i := range rules {
		workspace.Rules = append(workspace.Rules, Rule{Who: fmt.Sprint("group:g", i), Action: Access, Effect: Allow})
	}
	list := []Resource{workspace}
	for i := range scenarios {
		list = append(list, Resource{Ref: Ref{"scenario", fmt.Sprint(i)}, Org: "acme", Container: "w"})
	}
	m := NewModel(NewSchema(Config{}, nil), mappers.NewCatalog([]string{"acme"}, nil))
	m.SetResources(list, nil)
	m.SetSubjects([]Subject{{ID: "ada", Standing: Active, Holdings: []Holding{{Org: "acme", Group: "g7"}}}}, nil)

	entries := 0
	for _, resources := range m.index {
		entries += len(resources)
	}
	if most := 4 * (rules + scenarios); entries > most {
		t.Errorf("the index has %d entries, want at most %d", entries, most)
	}
	found := slices.Collect(m.Resources(Question{User: "ada", Action: Access, Resource: Ref{Type: "scenario"}}, "", time.Now()))
	if len(found) != scenarios {
		t.Errorf("the container's rule leads to %d scenarios, want %d", len(found), scenarios)
	}
}
