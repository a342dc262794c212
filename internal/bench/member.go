package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/rig"
)

const (
	member = "member"
	// A request with these has the most resources and the most rules in a list, and nearly the most bytes.
	workspaceRules, scenarioRules = 1000, 26
	requestRounds                 = 3
)

// admitMember makes the member an editor in an organization that has a group for each rule.
func (l *lab) admitMember() error {
	text := fmt.Appendf(nil, "email,organization,role,group\n%s@example.com,club,editor,\n", member)
	for i := range workspaceRules {
		text = fmt.Appendf(text, "founder@example.com,club,,g%d\n", i)
	}
	return l.feed(text, "users", "import", "--setup")
}

func (l *lab) largestRequests(ctx context.Context) error {
	for i := range requestRounds {
		tokens, err := l.realm.Login(ctx, member, rig.Password)
		if err != nil {
			return err
		}
		body, err := json.Marshal(map[string]any{"resources": fullWorkspace(fmt.Sprint("w", i))})
		if err != nil {
			return err
		}
		began := time.Now()
		if err := l.register(ctx, tokens.Access, body); err != nil {
			return err
		}
		note("a request of %d bytes took %s", len(body), round(time.Since(began)))
	}
	return nil
}

func fullWorkspace(id string) []admin.Registration {
	rules := make([]access.Rule, workspaceRules)
	for i := range rules {
		rules[i] = access.Rule{Who: fmt.Sprint("group:g", i), Action: access.Access, Effect: access.Allow}
	}
	list := []admin.Registration{{Ref: access.Ref{Type: "workspace", ID: id}, Fields: admin.Fields{Org: new("club"), Rules: rules}}}
	for i := 1; i < admin.MaxRegistrations; i++ {
		fields := admin.Fields{Container: &id, Rules: rules[i%(workspaceRules-scenarioRules):][:scenarioRules]}
		list = append(list, admin.Registration{Ref: access.Ref{Type: "scenario", ID: fmt.Sprint(id, "-", i)}, Fields: fields})
	}
	return list
}

func (l *lab) register(ctx context.Context, token string, body []byte) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+l.program.Address+"/v1/resources", bytes.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set("Authorization", "Bearer "+token)
	req.Header.Set("Content-Type", "application/json")
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	answer, err := io.ReadAll(resp.Body)
	if err == nil && resp.StatusCode != http.StatusOK {
		err = &rig.StatusError{Status: resp.StatusCode, Body: string(answer)}
	}
	return err
}
