package api

import (
	"net/http"
	"reflect"
	"strings"

	"github.com/danielgtaylor/huma/v2"
)

const (
	jsonMedia    = "application/json"
	problemMedia = "application/problem+json"
)

// schemaName tells apart the types that share a name across packages.
func schemaName(t reflect.Type, hint string) string {
	name := huma.DefaultSchemaNamer(t, hint)
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	switch {
	case strings.HasSuffix(t.PkgPath(), "/mappers"):
		return "Mapped" + name
	case strings.HasSuffix(t.PkgPath(), "/admin") && name == "Hold":
		return "HoldToDecide"
	case strings.HasSuffix(t.PkgPath(), "/access") && name == "Group":
		return "GroupDefinition"
	case strings.HasPrefix(t.Name(), "zen"):
		return "AuthZEN" + strings.TrimPrefix(name, "Zen")
	}
	return name
}

func schemaOf[T any](s *server) *huma.Schema {
	return s.api.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[T](), true, "")
}

func content(mediaType string, schema *huma.Schema) map[string]*huma.MediaType {
	return map[string]*huma.MediaType{mediaType: {Schema: schema}}
}

// takes describes a body that the operation reads for itself.
func takes(mediaType, description string) func(*huma.Operation) {
	return func(op *huma.Operation) {
		op.RequestBody = &huma.RequestBody{Description: description, Content: content(mediaType, &huma.Schema{Type: huma.TypeString})}
	}
}

// gives describes an answer that the operation writes for itself.
func gives(mediaType string, schema *huma.Schema) func(*huma.Operation) {
	return func(op *huma.Operation) {
		op.Responses["200"] = &huma.Response{Description: "OK", Content: content(mediaType, schema)}
	}
}

func overTheLimit(body map[string]*huma.MediaType) *huma.Response {
	wait := &huma.Header{Description: "The seconds to wait", Required: true, Schema: &huma.Schema{Type: huma.TypeInteger}}
	return &huma.Response{Description: "The caller is over their rate limit", Content: body, Headers: map[string]*huma.Header{"Retry-After": wait}}
}

// describeAuthZEN adds the routes that huma does not serve to its document.
func (s *server) describeAuthZEN() {
	with := func(schema *huma.Schema, required ...string) *huma.Schema {
		return &huma.Schema{AllOf: []*huma.Schema{schema, {Type: huma.TypeObject, Required: required}}}
	}
	decision, search, results := schemaOf[zenDecision](s), schemaOf[zenSearch](s), schemaOf[zenResults](s)
	oneOrMany := &huma.Schema{OneOf: []*huma.Schema{schemaOf[zenDecisions](s), decision}}
	question := with(schemaOf[zenQuestion](s), "subject", "action", "resource")
	s.describeQuestion("evaluate", evaluationPath, "Decide whether a user may act on a resource", question, decision)
	s.describeQuestion("evaluate-batch", evaluationsPath, "Make many decisions from one state", schemaOf[zenBatch](s), oneOrMany)
	s.describeQuestion("search-subjects", searchPath+"subject", "Find who may act on a resource", with(search, "action"), results)
	s.describeQuestion("search-resources", searchPath+"resource", "Find what a user may act on", with(search, "action"), results)
	s.describeQuestion("search-actions", searchPath+"action", "Find what a user may do to a resource", search, results)
	s.describeDiscovery("discover", discoveryPath, "List the addresses of AuthZEN's routes")
	s.describeDiscovery("discover-at-path", discoveryPath+"/{path}", "List the same, for a public_url that has a path",
		&huma.Param{Name: "path", In: "path", Required: true, Description: "That of public_url", Schema: &huma.Schema{Type: huma.TypeString}})
}

func (s *server) describeQuestion(id, path, summary string, request, answer *huma.Schema) {
	op := authzenOperation(id, http.MethodPost, path, summary, answer)
	op.Description = "For services, for users about themselves, and for admins about their organizations' resources."
	op.RequestBody = &huma.RequestBody{Description: "At most 1 MiB", Required: true, Content: content(jsonMedia, request)}
	for status, meaning := range map[string]string{
		"400": "A part is missing or of the wrong type, or a page token is from another search",
		"401": "There is no valid token",
		"403": "It is not this caller's to ask",
		"413": "The body, or the work that it asks for, is over a limit",
		"503": "The daemon cannot show that it is current",
	} {
		op.Responses[status] = &huma.Response{Description: meaning, Content: op.Responses["default"].Content}
	}
	op.Responses["429"] = overTheLimit(op.Responses["default"].Content)
	s.api.OpenAPI().AddOperation(op)
}

func (s *server) describeDiscovery(id, path, summary string, parameters ...*huma.Param) {
	op := authzenOperation(id, http.MethodGet, path, summary, schemaOf[zenMetadata](s))
	op.Description, op.Security = "For anyone.", []map[string][]string{{}}
	op.Parameters = append(op.Parameters, parameters...)
	s.api.OpenAPI().AddOperation(op)
}

func authzenOperation(id, method, path, summary string, answer *huma.Schema) *huma.Operation {
	message := &huma.Schema{Type: huma.TypeString, Description: "The cause and the remedy"}
	requestID := &huma.Param{Name: "X-Request-ID", In: "header", Description: "Comes back with the answer"}
	requestID.Schema = &huma.Schema{Type: huma.TypeString}
	return &huma.Operation{
		OperationID: id, Method: method, Path: path, Summary: summary, Tags: []string{"authzen"}, Parameters: []*huma.Param{requestID},
		Responses: map[string]*huma.Response{
			"200":     {Description: "OK", Content: content(jsonMedia, answer)},
			"default": {Description: "Error", Content: content(jsonMedia, message)},
		},
	}
}
