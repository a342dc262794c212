package api

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
)

const (
	maxEvaluations = 1000
	// clockEvery is how many evaluations pass between two looks at the clock.
	clockEvery = 16
)

// budget is how long one request may keep the model from changing. What a decision
// costs depends on rules that the caller may have written.
type budget struct {
	// batch is for all of a batch, which is answered from one state.
	batch time.Duration
	// search is for all of a page, which lets go of the model after each turn.
	search, turn time.Duration
}

var stated = budget{batch: 500 * time.Millisecond, search: 5 * time.Second, turn: 5 * time.Millisecond}

type zenBatch struct {
	_           struct{}      `additionalProperties:"true"`
	Subject     *zenSubject   `json:"subject,omitempty"`
	Action      *zenAction    `json:"action,omitempty"`
	Resource    *zenResource  `json:"resource,omitempty"`
	Context     zenIgnored    `json:"context,omitempty"`
	Evaluations []zenQuestion `json:"evaluations,omitempty" maxItems:"1000" doc:"Each takes what it lacks from the top"`
	Options     zenOptions    `json:"options,omitempty"`
}

type zenOptions struct {
	_        struct{} `additionalProperties:"true"`
	Semantic string   `json:"evaluations_semantic,omitempty" enum:"execute_all,deny_on_first_deny,permit_on_first_permit"`
}

type zenDecision struct {
	Decision bool      `json:"decision"`
	Context  zenReason `json:"context"`
}

type zenReason struct {
	Reason        string                 `json:"reason"`
	Line          int                    `json:"line,omitempty" doc:"Which of the six lines decided"`
	Rule          *access.Rule           `json:"rule,omitempty"`
	Where         string                 `json:"where,omitempty" doc:"Where the rule stands"`
	Organizations []string               `json:"organizations,omitempty" doc:"Whose data the user may be shown"`
	Policies      []access.AppliedPolicy `json:"data_policies,omitempty"`
	Error         *zenFailure            `json:"error,omitempty" doc:"In a batch: why this one could not be evaluated"`
}

type zenFailure struct {
	Status  int    `json:"status"`
	Message string `json:"message"`
}

type zenDecisions struct {
	Evaluations []zenDecision `json:"evaluations"`
}

// write encodes one decision at a time, since each may repeat large data policies.
func (d zenDecisions) write(w io.Writer) error {
	out := bufio.NewWriterSize(w, 32<<10)
	before := `{"evaluations":[`
	for _, decision := range d.Evaluations {
		encoded, _ := json.Marshal(decision) // plain values cannot fail
		_, _ = out.WriteString(before)       // the buffer keeps its first error
		if _, err := out.Write(encoded); err != nil {
			return err
		}
		before = ","
	}
	_, _ = out.WriteString("]}\n")
	return out.Flush()
}

func evaluate(a admin.Asker, z zenQuestion) (zenDecision, error) {
	q, err := z.question(nothing)
	if err == nil {
		err = a.MayAsk(q)
	}
	if err != nil {
		return zenDecision{}, err
	}
	if z.Subject.Type != userType {
		return zenDecision{Context: zenReason{Reason: `the only type of subject is "user"`}}, nil
	}
	v := a.Judge(q, a.Now)
	return zenDecision{v.Allowed, zenReason{v.Reason, v.Line, v.Rule, v.Where, v.Organizations, v.Policies, nil}}, nil
}

func evaluation(ask asking, z *zenQuestion) (any, error) {
	var decision zenDecision
	err := ask(func(a admin.Asker) (err error) {
		decision, err = evaluate(a, *z)
		return err
	})
	return &decision, err
}

// stopsAt has the decision that ends a batch, for each semantic that has one.
var stopsAt = map[string]bool{"deny_on_first_deny": false, "permit_on_first_permit": true}

// evaluations answers all from one state of the model.
func (b budget) evaluations(ask asking, batch *zenBatch) (any, error) {
	semantic := cmp.Or(batch.Options.Semantic, "execute_all")
	last, stops := stopsAt[semantic]
	switch {
	case !stops && semantic != "execute_all":
		return nil, badRequest("evaluations_semantic must be execute_all, deny_on_first_deny or permit_on_first_permit")
	case len(batch.Evaluations) == 0:
		return evaluation(ask, &zenQuestion{Subject: batch.Subject, Action: batch.Action, Resource: batch.Resource})
	case len(batch.Evaluations) > maxEvaluations:
		return nil, badRequest("there are more than the limit of %d evaluations: send several requests, or search", maxEvaluations)
	}
	decisions := make([]zenDecision, 0, len(batch.Evaluations))
	err := ask(func(a admin.Asker) error {
		for i, z := range batch.Evaluations {
			if i > 0 && i%clockEvery == 0 && time.Since(a.Now) > b.batch {
				return tooLarge("these evaluations take longer than the limit of %s: send fewer at a time", b.batch)
			}
			decisions = append(decisions, batch.evaluate(a, z))
			if stops && decisions[i].Decision == last {
				break
			}
		}
		return nil
	})
	return zenDecisions{decisions}, err
}

// evaluate decides one of the batch. One that is at fault is a denial.
func (batch *zenBatch) evaluate(a admin.Asker, z zenQuestion) zenDecision {
	z.Subject, z.Action, z.Resource = cmp.Or(z.Subject, batch.Subject), cmp.Or(z.Action, batch.Action), cmp.Or(z.Resource, batch.Resource)
	decision, err := evaluate(a, z)
	if err == nil {
		return decision
	}
	failure := &zenFailure{http.StatusBadRequest, err.Error()}
	if errors.Is(err, portal.ErrForbidden) {
		failure.Status = http.StatusForbidden
	}
	return zenDecision{Context: zenReason{Reason: failure.Message, Error: failure}}
}
