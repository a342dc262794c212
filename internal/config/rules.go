package config

import (
	"errors"
	"fmt"
	"strings"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/config/document"
	"github.com/realmsync/realmsync/mappers"
)

// maxRealms bounds the compiled rules, which each realm has its own list of.
const maxRealms = 1000

func (l *loader) rules() {
	if len(l.Keycloak.Realms) > maxRealms {
		l.doc.Fault("keycloak.realms", "has more than the limit of %d realms", maxRealms)
		return
	}
	seen := map[string]bool{}
	for i, realm := range l.Keycloak.Realms {
		path := realmPath(i) + ".name"
		switch err := mappers.CheckName(realm.Name); {
		case realm.Name == "":
			l.doc.Fault(path, "is required: the realm's name in Keycloak")
		case err != nil:
			l.doc.Fault(path, "%v", err)
		case seen[realm.Name]:
			l.doc.Fault(path, "an earlier realm has this name; keep one of the two")
		}
		seen[realm.Name] = true
	}
	CheckOrganizations(l.doc, "organizations", l.Organizations)
	l.Onboarding.CustomRole = func(path, name string) bool { return l.customRole("onboarding."+path, name) }
	l.emptied()
	var checker access.Checker
	checker.Config(&l.Access)
	for _, fault := range checker.Faults {
		l.doc.Fault("access."+fault.Path, "%s", fault.Message)
	}
	for i, r := range l.Access.Rules {
		if name, ok := strings.CutPrefix(r.Who, "role:"); ok {
			l.customRole(fmt.Sprintf("access.rules[%d].who", i), name)
		}
	}
	l.Rules = l.Onboarding.Compile(l.doc, "onboarding", l.Keycloak.RuleRealms())
	l.Onboarding.CustomRole = nil
}

// emptied deals with the lists whose last entry was removed, where a default could take over.
func (l *loader) emptied() {
	if l.doc.Has("access.rules") && l.Access.Rules == nil {
		l.Access.Rules = []access.Rule{}
		l.Warnings = append(l.Warnings, "access.rules is empty, so owning a resource allows nothing: remove the key to let owners do everything")
	}
	scope := func(path string, realms []string) {
		if len(realms) == 0 && l.doc.Has(path) && len(l.Keycloak.Realms) > 1 {
			l.Warnings = append(l.Warnings, path+" is empty, so the rule applies to the default realms: remove the rule if it is to apply to none")
		}
	}
	for i, m := range l.Onboarding.Mappings {
		scope(fmt.Sprintf("onboarding.mappings[%d].realms", i), m.Realms)
	}
	for i, s := range l.Onboarding.Static {
		scope(fmt.Sprintf("onboarding.static[%d].realms", i), s.Realms)
	}
}

// RuleRealms returns the realms as the rules know them.
func (k Keycloak) RuleRealms() []mappers.Realm {
	realms := make([]mappers.Realm, len(k.Realms))
	for i, realm := range k.Realms {
		realms[i] = mappers.Realm{Name: realm.Name, TrustEmail: realm.TrustEmail}
	}
	return realms
}

// CheckOrganizations reports to doc the faults in the list that it decoded at path.
func CheckOrganizations(doc *document.Decoder, path string, orgs []string) {
	seen := make(map[string]bool, len(orgs))
	for i, org := range orgs {
		at, folded := fmt.Sprintf("%s[%d]", path, i), mappers.Fold(org)
		switch err := mappers.CheckName(org); {
		case err != nil:
			doc.Fault(at, "%v", err)
		case folded == mappers.Instance:
			doc.Fault(at, "%s is reserved, and always exists; remove it", mappers.Instance)
		case seen[folded]:
			doc.Fault(at, "an earlier organization has this name, in this case or another; keep one of the two")
		}
		seen[folded] = true
	}
}

// Compile completes the section that doc decoded at path, and returns its rules.
// It reports faults to doc, and the rules may then be nil.
func (o *Onboarding) Compile(doc *document.Decoder, path string, realms []mappers.Realm) *mappers.Rules {
	o.SyncMode = strings.ToLower(o.SyncMode)
	switch o.Activation = strings.ToLower(o.Activation); {
	case o.Activation == "" && (len(o.Static) > 0 || o.ViewerOnLogin):
		o.Activation = ActivationOpen
	case o.Activation == "":
		o.Activation = ActivationPrivate
	case o.Activation != ActivationOpen && o.Activation != ActivationPrivate:
		doc.Fault(path+".activation", "must be one of %s, %s", ActivationPrivate, ActivationOpen)
	}
	rules, err := mappers.Compile(o.Config, realms)
	if faults, ok := errors.AsType[mappers.Faults](err); ok {
		for _, fault := range faults {
			doc.Fault(path+"."+fault.Path, "%s", fault.Message)
		}
	} else if err != nil {
		doc.Fault(path, "%v", err)
	}
	return rules
}
