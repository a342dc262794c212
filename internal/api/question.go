package api

import (
	"encoding/json"
	"errors"
	"io"
	"mime"
	"net/http"
	"unicode/utf8"

	"github.com/danielgtaylor/huma/v2"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
)

const (
	maxQuestion = 1 << 20
	// maxName keeps a batch from repeating a long default in each of its decisions.
	maxName  = 1024
	userType = "user"
)

// The parts of an AuthZEN request. Whatever else they hold is ignored, and is never decoded.
type (
	zenSubject struct {
		_          struct{}   `additionalProperties:"true"`
		Type       string     `json:"type" maxLength:"1024" doc:"Only user is known"`
		ID         string     `json:"id,omitempty" maxLength:"1024" doc:"An id, Keycloak id, email or username. Only a subject search needs none"`
		Properties zenIgnored `json:"properties,omitempty"`
	}
	zenAction struct {
		_          struct{}   `additionalProperties:"true"`
		Name       string     `json:"name" maxLength:"1024" doc:"An action of the resource's type, or a permission"`
		Properties zenIgnored `json:"properties,omitempty"`
	}
	zenResource struct {
		_          struct{} `additionalProperties:"true"`
		Type       string   `json:"type" maxLength:"1024"`
		ID         string   `json:"id,omitempty" maxLength:"1024" doc:"Only a resource search needs none"`
		Properties zenPlace `json:"properties,omitempty"`
	}
	zenIgnored struct {
		_ struct{} `additionalProperties:"true"`
	}
	zenPlace struct {
		_         struct{}  `additionalProperties:"true"`
		Container textOrAny `json:"container,omitempty" doc:"For create: the id of the container"`
		Org       textOrAny `json:"org,omitempty" doc:"For create: the organization"`
	}
)

// textOrAny is a JSON string, and empty for any other value: other applications' properties may have the names of ours.
type textOrAny string

// UnmarshalJSON implements [json.Unmarshaler].
func (t *textOrAny) UnmarshalJSON(data []byte) error {
	if data[0] != '"' {
		return nil
	}
	return json.Unmarshal(data, (*string)(t))
}

// Schema implements [huma.SchemaProvider].
func (textOrAny) Schema(huma.Registry) *huma.Schema { return &huma.Schema{} }

type zenQuestion struct {
	_        struct{}     `additionalProperties:"true"`
	Subject  *zenSubject  `json:"subject,omitempty"`
	Action   *zenAction   `json:"action,omitempty"`
	Resource *zenResource `json:"resource,omitempty"`
	Context  zenIgnored   `json:"context,omitempty"`
}

// sought is the part of a question that a search leaves open.
type sought int

const (
	nothing sought = iota
	subjects
	actions
	resources
)

// question checks that all but the open part is there.
func (z zenQuestion) question(open sought) (q access.Question, err error) {
	switch {
	case z.Subject == nil || z.Subject.Type == "" || z.Subject.ID == "" && open != subjects:
		return q, badRequest(`the subject is missing or incomplete: send {"type": "user", "id": ID or EMAIL}`)
	case open != actions && (z.Action == nil || z.Action.Name == ""):
		return q, badRequest(`the action is missing or incomplete: send {"name": ACTION}`)
	case z.Resource == nil || z.Resource.Type == "" || z.Resource.ID == "" && open != resources:
		return q, badRequest(`the resource is missing or incomplete: send {"type": TYPE, "id": ID}`)
	}
	q.Resource.Type = z.Resource.Type
	if open != resources {
		q.Resource.ID = z.Resource.ID
	}
	if open != subjects {
		q.User = z.Subject.ID
	}
	if open != actions {
		q.Action = z.Action.Name
	}
	if q.Action == access.Create && open != resources {
		q.Container, q.Org = string(z.Resource.Properties.Container), string(z.Resource.Properties.Org)
	}
	if tooLong(z.Subject.Type, q.User, q.Action, q.Resource.Type, q.Resource.ID, q.Container, q.Org) {
		return q, badRequest("a type, id or name is longer than the limit of %d characters: nothing has such a name", maxName)
	}
	return q, nil
}

// tooLong takes no longer for a name of a megabyte than for one at the limit.
func tooLong(names ...string) bool {
	for _, name := range names {
		if len(name) > maxName && (len(name) > maxName*utf8.UTFMax || utf8.RuneCountInString(name) > maxName) {
			return true
		}
	}
	return false
}

func badRequest(format string, args ...any) error {
	return portal.Refuse(portal.ErrInvalid, format, args...)
}

func readQuestion(w http.ResponseWriter, r *http.Request, request any) error {
	if header := r.Header.Get("Content-Type"); header != jsonMedia {
		if mediaType, _, _ := mime.ParseMediaType(header); mediaType != jsonMedia {
			return badRequest("the Content-Type must be application/json")
		}
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxQuestion))
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return tooLarge("the body is larger than the limit of 1 MiB: send several requests")
	} else if err != nil {
		return badRequest("the body was cut short: send it again")
	}
	err = json.Unmarshal(body, request)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return badRequest("a JSON %.40s is out of place at byte %d of the body (%s)", wrong.Value, wrong.Offset, wrong.Field)
	} else if err != nil {
		return badRequest("the body is not JSON: %v", err)
	}
	return nil
}
