package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"sync"

	"github.com/santhosh-tekuri/jsonschema/v6"
)

// contract is the OpenAPI document that the daemon serves.
type contract struct {
	// routes finds the operation of a request. Its patterns are the keys of operations.
	routes     *http.ServeMux
	operations map[string]operation
	// problem is the body of an answer to a request that has no operation.
	problem *jsonschema.Schema
}

type operation struct {
	RequestBody struct{ Content content }
	Responses   map[string]struct {
		Content content
		Headers map[string]struct{ Required bool }
	}
}

// content has a schema for each media type.
type content map[string]*struct{ compiled *jsonschema.Schema }

// served is read once, since every daemon of a run is the same program.
var served struct {
	sync.Mutex
	*contract
}

func (c client) contract() (*contract, error) {
	served.Lock()
	defer served.Unlock()
	if served.contract != nil {
		return served.contract, nil
	}
	document, err := c.try("GET /openapi.json", "")
	if err == nil {
		served.contract, err = parseContract(document.body)
	}
	return served.contract, err
}

func parseContract(text string) (*contract, error) {
	var document struct {
		Paths map[string]map[string]operation
	}
	whole, err := jsonschema.UnmarshalJSON(strings.NewReader(text))
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	if err := errors.Join(err, json.Unmarshal([]byte(text), &document), compiler.AddResource("urn:openapi", whole)); err != nil {
		return nil, err
	}
	c := &contract{routes: http.NewServeMux(), operations: map[string]operation{}}
	for path, methods := range document.Paths {
		for method, op := range methods {
			route := strings.ToUpper(method) + " " + path
			c.routes.Handle(route, http.NotFoundHandler())
			c.operations[route] = op
			at := "urn:openapi#/paths/" + pointerTo(path) + "/" + method
			op.RequestBody.Content.compile(compiler, at+"/requestBody")
			for status, r := range op.Responses {
				r.Content.compile(compiler, at+"/responses/"+status)
			}
		}
	}
	c.problem, err = compiler.Compile("urn:openapi#/components/schemas/ErrorModel")
	return c, err
}

func pointerTo(key string) string { return url.PathEscape(strings.ReplaceAll(key, "/", "~1")) }

func (c content) compile(compiler *jsonschema.Compiler, at string) {
	for mediaType, described := range c {
		described.compiled = compiler.MustCompile(at + "/content/" + pointerTo(mediaType) + "/schema")
	}
}

// apiRequest matches what the document is about. The jar's two routes are no part of it.
var (
	apiRequest = regexp.MustCompile(`^\w+ /(v1|access/v1|\.well-known)/`)
	jarRequest = regexp.MustCompile(`^POST /v1/(hints|admission)\b`)
)

// conforms reports how an answer of the API departs from the document.
func (c client) conforms(a response) error {
	if !apiRequest.MatchString(a.request) || jarRequest.MatchString(a.request) {
		return nil
	}
	document, err := c.contract()
	if err == nil {
		err = document.check(a)
	}
	if err != nil {
		return fmt.Errorf("%.200s: the answer %d %.600s departs from /openapi.json: %w", a.request, a.status, a.body, err)
	}
	return nil
}

// routeOf returns the operation of a request such as "GET /v1/users/ada", or "".
func (c *contract) routeOf(request string) string {
	method, target, _ := strings.Cut(request, " ")
	address, _ := url.ParseRequestURI(target) // it has been sent
	_, route := c.routes.Handler(&http.Request{Method: method, URL: address})
	return route
}

func (c *contract) check(a response) error {
	op, ok := c.operations[c.routeOf(a.request)]
	if !ok {
		return c.checkUnrouted(a)
	}
	described, ok := op.Responses[strconv.Itoa(a.status)]
	// The default stands for errors, but an operation must say if it has a rate limit.
	if !ok && a.status >= 400 && a.status != http.StatusTooManyRequests {
		described, ok = op.Responses["default"]
	}
	if !ok {
		return errors.New("the operation has no such status")
	}
	for name, header := range described.Headers {
		if header.Required && a.header.Get(name) == "" {
			return fmt.Errorf("it lacks the header %s", name)
		}
	}
	if len(described.Content) == 0 {
		return check(a.body == "", "it is to have no body")
	}
	return described.Content.check(a.header.Get("Content-Type"), a.body)
}

func (c *contract) checkUnrouted(a response) error {
	switch {
	case a.status != http.StatusNotFound && a.status != http.StatusMethodNotAllowed:
		return errors.New("there is no such operation")
	case strings.Contains(a.request, " /v1/"):
		return content{"application/problem+json": {c.problem}}.check(a.header.Get("Content-Type"), a.body)
	}
	return nil
}

func (c content) check(contentType, body string) error {
	mediaType, _, _ := mime.ParseMediaType(contentType)
	described, ok := c[mediaType]
	if !ok {
		return fmt.Errorf("it is not to have the type %q", contentType)
	}
	if !strings.HasSuffix(mediaType, "json") {
		return described.compiled.Validate(body)
	}
	value, err := jsonschema.UnmarshalJSON(strings.NewReader(body))
	if err != nil {
		return err
	}
	return described.compiled.Validate(value)
}
