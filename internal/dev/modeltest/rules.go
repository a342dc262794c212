package modeltest

import (
	"context"
	"strings"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/dev/model"
)

const application = "application"

func ownsAll(context.Context, string) (bool, error) { return true, nil }

// rule reads one from three arguments.
func (s *step) rule(first int) access.Rule {
	r := access.Rule{Who: s.args[first], Action: s.args[first+1], Effect: s.args[first+2]}
	if name, ok := strings.CutPrefix(r.Who, "user:"); ok {
		r.Who = "user:" + s.ref(name)
	}
	return r
}

func (s *step) modelRule(first int) model.Rule {
	r := model.Rule{Who: s.args[first], Action: s.args[first+1], Allow: s.args[first+2] == "allow"}
	if name, ok := strings.CutPrefix(r.Who, "user:"); ok {
		r.Who, r.User = "", s.model.Find(name).Own()
	}
	return r
}

// changeRules changes the product's rules in the place that the first argument names.
func (s *step) changeRules(change func([]access.Rule) []access.Rule) error {
	var place admin.Place
	if strings.Contains(s.args[0], "/") {
		place.Resource = refOf(s.args[0])
	} else if s.args[0] != application {
		place.Collection = s.args[0]
	}
	return failure(s.session.ChangeRules(s.ctx, place, change))
}

// rules returns the model's in that place.
func (s *step) rules() []model.Rule {
	if r := s.model.Resources[s.args[0]]; r != nil {
		return r.Rules
	} else if s.args[0] == application {
		return s.model.AppRules()
	}
	return s.model.Collections[s.args[0]]
}

func (s *step) setRules(rules []model.Rule) {
	if r := s.model.Resources[s.args[0]]; r != nil {
		r.Rules = rules
	} else if s.args[0] == application {
		s.model.Rules = rules
	} else {
		s.model.Collections[s.args[0]] = rules
	}
}
