package modeltest

import (
	"bytes"
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/dev/model"
)

const admissionRoute = "/v1/admission"

// requests asks over HTTP for each person who has logged in. Anyone else's request would be their login.
func (l looking) requests() error {
	for _, name := range slices.Sorted(maps.Keys(l.people)) {
		u := l.model.Find(name)
		if u == nil || !l.model.LoggedIn(name) || !l.follows(name) {
			continue
		}
		if err := cmp.Or(l.me(name, u), l.proxy(name, u), l.gate(name, u)); err != nil {
			return err
		}
	}
	return nil
}

func (l looking) get(name, path string) (*httptest.ResponseRecorder, error) {
	token, err := l.issuer.token(l.key(name))
	request, response := httptest.NewRequestWithContext(l.ctx, http.MethodGet, path, nil), httptest.NewRecorder()
	request.Header.Set("Authorization", "Bearer "+token)
	l.http.ServeHTTP(response, request)
	return response, err
}

func (l looking) me(name string, u *model.User) error {
	response, err := l.get(name, "/v1/me")
	var me admin.Me
	if err := cmp.Or(err, json.Unmarshal(response.Body.Bytes(), &me)); err != nil || response.Code != http.StatusOK {
		return violation("/v1/me", "%s gets %d %s %v", name, response.Code, response.Body, err)
	}
	return same("/v1/me", name, []any{me.ID, me.Admitted, me.Active, words(accessOf(me.Grants))}, l.wantedOf(u))
}

// wantedOf returns a user's id, whether they are admitted and active, and what is in effect.
func (l looking) wantedOf(u *model.User) []any {
	return []any{l.ids[u], l.model.Admitted(u), l.model.Live(u), words(l.model.InEffect(u))}
}

func (l looking) proxy(name string, u *model.User) error {
	response, err := l.get(name, "/v1/auth")
	var held []model.Access
	for pair := range strings.FieldsFuncSeq(response.Header().Get("X-Realmsync-Roles"), isComma) {
		org, role, _ := strings.Cut(pair, ":")
		held = append(held, model.Access{Org: org, Role: role})
	}
	for pair := range strings.FieldsFuncSeq(response.Header().Get("X-Realmsync-Groups"), isComma) {
		org, group, _ := strings.Cut(pair, ":")
		held = append(held, model.Access{Org: org, Group: group})
	}
	status := http.StatusForbidden
	if l.model.Live(u) {
		status = http.StatusOK
	}
	return cmp.Or(err, same("the proxy's route", name, []any{response.Code, words(held)}, []any{status, words(l.model.InEffect(u))}))
}

func isComma(r rune) bool { return r == ',' }

// gate asks as the jar does, and so gets the claim too. The jar sends Keycloak's present state, which the model knows only once it is read.
func (l looking) gate(name string, u *model.User) error {
	if p := l.people[name]; p.Deleted || !l.model.Knows(p) {
		return nil
	}
	request, err := l.question(name)
	if err != nil {
		return err
	}
	response := httptest.NewRecorder()
	l.reads.take()
	l.http.ServeHTTP(response, request)
	var answer struct {
		Admitted bool
		Claim    struct {
			User          string
			Active        bool
			Organizations map[string]struct{ Roles, Groups []string }
		}
	}
	if err := json.Unmarshal(response.Body.Bytes(), &answer); err != nil {
		return violation("the gate", "%s gets %d %s", name, response.Code, response.Body)
	}
	var held []model.Access
	for org, in := range answer.Claim.Organizations {
		for _, role := range in.Roles {
			held = append(held, model.Access{Org: org, Role: role})
		}
		for _, group := range in.Groups {
			held = append(held, model.Access{Org: org, Group: group})
		}
	}
	return same("the gate and the claim", name, []any{answer.Claim.User, answer.Admitted, answer.Claim.Active, words(held)}, l.wantedOf(u))
}

// question returns the jar's signed question about a person.
func (l looking) question(name string) (*http.Request, error) {
	key := l.key(name)
	read, err := l.Keycloak.Reader(key.Realm).Read(l.ctx, []string{key.ID}, everything)
	if err != nil {
		return nil, err
	}
	id := read[0]
	var groups []object
	for _, g := range id.Groups {
		groups = append(groups, object{"id": g.ID, "path": g.Path})
	}
	body, err := json.Marshal(object{
		"version": 1, "realm": key.Realm, "groups": groups, "realmRoles": id.RealmRoles,
		"user": object{
			"id": id.ID, "username": id.Username, "email": id.Email, "emailVerified": id.EmailVerified,
			"firstName": id.FirstName, "lastName": id.LastName, "enabled": !id.Disabled,
		},
	})
	stamp := strconv.FormatInt(time.Now().UnixMilli(), 10)
	mac := hmac.New(sha256.New, []byte(hintSecret))
	_, _ = fmt.Fprintf(mac, "%s\n%s\n%s", admissionRoute, stamp, body)
	request := httptest.NewRequestWithContext(l.ctx, http.MethodPost, admissionRoute, bytes.NewReader(body))
	request.Header.Set("Realmsync-Timestamp", stamp)
	request.Header.Set("Realmsync-Signature", fmt.Sprintf("v1=%x", mac.Sum(nil)))
	return request, err
}
