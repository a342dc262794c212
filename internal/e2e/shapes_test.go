package e2e

import (
	"fmt"
	"strings"
	"testing"
)

func TestAnAnswerIsNoLargerForAnOddRequest(t *testing.T) {
	_, service, people := accessWorld(t, "", map[string]string{"mal": "/orgs/acme/member"})
	list := func(item string, n int) string { return strings.Repeat(item+",", n-1) + item }
	numbered := func(format string, n int) string {
		var text strings.Builder
		for i := range n {
			fmt.Fprintf(&text, format, i)
		}
		return text.String()
	}
	long := strings.Repeat("<", 900_000)
	for _, c := range []struct {
		request, body string
		status        int
		want          string
	}{
		{"PUT /v1/resources/task/t", `{` + numbered(`"k%d":1,`, 900) + `"org":"acme"}`, 422, "unexpected property"},
		{"PUT /v1/resources/task/t", `{` + numbered(`"k%d":1,`, 1000) + `"org":"acme"}`, 413, "1000 members"},
		{"PUT /v1/resources/task/t", `{"tags":[` + list("1", 400_000) + `]}`, 422, "body.tags[0]"},
		{"POST /v1/resources", `{"resources":[{"tags":[` + list(`""`, 300_000) + `]}]}`, 422, "than the limit of 100"},
		{"PUT /v1/resources/task/t", `{"title":"` + long + `"}`, 422, "body.title"},
		{"PUT /v1/resources/task/t", `{"title":"a","TITLE":"` + long + `"}`, 422, "body.title"},
		{"PUT /v1/resources/task/t", `{"` + long + `":1}`, 422, "unexpected property"},
		{"PUT /v1/resources/task/t", `{"title":"` + long, 400, "not JSON"},
		{"PUT /v1/resources/task/t", `{"tags":` + strings.Repeat("[", 900_000), 400, "depth"},
		{"PUT /v1/resources/task/t", `{"tags":` + strings.Repeat("[", 9000) + strings.Repeat("]", 9000) + `}`, 422, "expected string"},
		{"PUT /v1/resources/task/t/lock", `{"lease_seconds":1e999}`, 400, "out of range"},
		{"POST /v1/resources", `{"resources":[` + list("{}", 300_000) + `]}`, 422, "body.resources[0]"},
		{"POST /v1/resources", `{"resources":[` + list(`{"type":"task","id":"t"}`, 10_001) + `]}`, 413, "limit of 10000"},
		{"POST /v1/resources/task/t/allowed-actions", `{"actions":[` + list(`{"name":"a"}`, 1001) + `]}`, 422, "1000"},
		{"GET /v1/people?" + numbered("k%d&", 9000), "", 422, "unknown query parameter"},
		{zenMany, zen("alice read first", zenList(list("{}", 300_000))), 400, "limit of 1000"},
		{zenOne, zen("alice read", `"resource":{"type":"record","id":"`+long+`"}`), 400, "limit of 1024"},
	} {
		a := people["mal"].call(c.request, c.body).is(c.status, c.want)
		must(t, check(len(a.body) < 20_000, "%.50s: the answer has %d bytes", c.request, len(a.body)))
	}
	a := service.call(zenMany, zen("read first", `"subject":{"type":"user","id":"`+long[:20_000]+`"}`, zenList(list("{}", 1000))))
	must(t, check(len(a.is(200, "limit of 1024").body) < 500_000, "a batch's answer has %d bytes", len(a.body)))
	people["mal"].call("PUT /v1/resources/task/t", "{}", "Content-Type", "text/plain").is(415)
	service.call("PUT /v1/resources/task/t", `{"ORG":"acme","title":null,"tags":[`+numbered(`"t%d",`, 99)+`"last"]}`).is(200)
}
