package api

import (
	"encoding/json"
	"reflect"
	"testing"

	"github.com/realmsync/realmsync/internal/access"
)

func TestAnAnswerHasNoNullForAList(t *testing.T) {
	type hidden struct{ Tags []string }
	type answer struct {
		hidden
		Policies []access.Policy
		Rules    *Rules
		Lock     *access.Lock `json:",omitempty"`
		ByOrg    map[string][]string
		Profile  map[string]string
	}
	build := func() answer {
		return answer{Policies: []access.Policy{{Name: "p"}}, Rules: &Rules{}, ByOrg: map[string][]string{"acme": nil}}
	}
	shared := build()
	body, _ := withoutNulls(nil, "200", shared)
	got, err := json.Marshal(body)
	const want = `{"Tags":[],"Policies":[{"name":"p","filters":[]}],"Rules":{"rules":[]},"ByOrg":{"acme":[]},"Profile":{}}`
	if err != nil || string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
	if !reflect.DeepEqual(shared, build()) {
		t.Errorf("the original became %+v", shared)
	}
}
