package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/accessfile"
	"github.com/realmsync/realmsync/internal/config/document"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// ReadAccess reads an access document, for the commands that have no database.
func ReadAccess(path string) (*accessfile.File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("reading the access document: %w", err)
	}
	defer func() { _ = file.Close() }()
	return accessfile.Read(path, file)
}

// accessIn returns the document that a scenario file holds, or whose path it gives.
func accessIn(n *document.Node, scenarioPath string) (*accessfile.File, error) {
	if n.Kind != document.Scalar {
		return accessfile.Decode(n)
	} else if filepath.IsAbs(n.Text) {
		return ReadAccess(n.Text)
	}
	return ReadAccess(filepath.Join(filepath.Dir(scenarioPath), n.Text))
}

// define gives the world a document, which may be nil. Its users are named by email or
// username, and any group may exist.
func (w *world) define(config access.Config, file *accessfile.File) error {
	if w.schema = access.NewSchema(config, nil); file == nil {
		return nil
	}
	checker := access.Checker{Catalog: w.catalog, AnyGroup: true, User: func(ref string) (string, error) { return mappers.Fold(ref), nil }}
	w.schema = checker.Definitions(config, file.Over(nil))
	checker.Resources(file.Resources, func(access.Ref) *access.Resource { return nil })
	w.resources = file.Resources
	return file.Locate(checker.Faults)
}

func (w world) customRoles() []string {
	var names []string
	for _, r := range w.schema.Definitions.Roles {
		names = append(names, r.Name)
	}
	return names
}

// known returns the catalog with the custom roles.
func (w world) known() *mappers.Catalog {
	return w.catalog.WithRoles(w.customRoles()...).WithDeletedRoles(w.schema.Definitions.DeletedRoles...)
}

// decision is an expected answer.
type decision struct {
	Action   string `yaml:"action"`
	Resource string `yaml:"resource"`
	Allowed  *bool  `yaml:"allowed"`
	// Reason is text that the reason holds.
	Reason string `yaml:"reason"`
}

func (d decision) check(doc *document.Decoder, path string) {
	if _, err := access.ParseRef(d.Resource); err != nil {
		doc.Fault(path+".resource", "%v", err)
	}
	if d.Action == "" || d.Allowed == nil {
		doc.Fault(path, "a decision needs an action, a resource and allowed")
	}
}

// decisions returns how the answers differ from those expected, for someone who is
// active if they are admitted.
func (w world) decisions(s subject, got Outcome, want []decision) (differences []string) {
	if len(want) == 0 {
		return nil
	}
	now := time.Now()
	user := portal.User{ID: mappers.Fold(cmp.Or(s.identity.Email, s.identity.Username, "someone")), State: portal.StateActive}
	if !got.Admitted {
		user.State = portal.StateRevoked
	}
	for _, g := range got.Grants {
		user.Grants = append(user.Grants, portal.Grant{Grant: g})
	}
	user.Carry(portal.CarriersOf(w.schema.Definitions), now)
	model := access.NewModel(w.schema, w.catalog)
	model.SetSubjects([]access.Subject{user.Subject()}, nil)
	model.SetResources(w.resources, nil)
	for _, d := range want {
		ref, _ := access.ParseRef(d.Resource)
		// A slip in a name must not pass for the denial that was expected.
		v := model.Judge(access.Question{User: user.ID, Action: strings.ToLower(d.Action), Resource: ref}, now)
		if v.Allowed != *d.Allowed || !strings.Contains(v.Reason, d.Reason) || v.Line == 0 && d.Reason == "" {
			differences = append(differences, fmt.Sprintf("%s %s: allowed is %t, because %s", d.Action, d.Resource, v.Allowed, v.Reason))
		}
	}
	return differences
}

func (w world) missingRoles(remedy string) error {
	if w.config == nil {
		return nil
	}
	slips, others := w.config.MissingRoles(w.known(), remedy)
	return errors.Join(slips.Err(), others.Err())
}
