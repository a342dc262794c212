package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/realmsync/realmsync/internal/admin"
)

// These bound the shapes in which a few bytes become something large: a fault, or a struct.
const (
	maxMembers = 1000
	maxListed  = admin.MaxRegistrations
	// maxObjects is more than the largest body has room for, if each is one that could be stored.
	maxObjects = 600_000
)

var errEnough = errors.New("enough faults have been found")

// validation reads a body from start to end. It has huma validate each item of a list by
// itself and then drops it, so it holds little at a time, and can stop at the first faults.
type validation struct {
	registry huma.Registry
	decoder  *json.Decoder
	path     *huma.PathBuffer
	result   huma.ValidateResult
	objects  int
}

// validate returns the first faults of a body, which must be JSON.
func validate(registry huma.Registry, schema *huma.Schema, body []byte) ([]error, error) {
	v := validation{registry: registry, decoder: json.NewDecoder(bytes.NewReader(body)), path: huma.NewPathBuffer(nil, 0)}
	v.path.Push("body")
	err := v.check(schema)
	if errors.Is(err, errEnough) {
		err = nil
	}
	return v.result.Errors, err
}

// check validates the next value.
func (v *validation) check(schema *huma.Schema) error {
	value, err := v.outline(schema)
	if err != nil {
		return err
	}
	huma.Validate(v.registry, schema, v.path, huma.ModeWriteToServer, value, &v.result)
	if len(v.result.Errors) >= maxFaults {
		return errEnough
	}
	return nil
}

// outline returns the next value with its lists checked, and emptied. It goes no deeper than the schema does.
func (v *validation) outline(schema *huma.Schema) (any, error) {
	if schema == nil {
		return nil, v.skip()
	}
	schema = v.resolve(schema)
	if schema.Type == "" {
		var whole any
		err := v.decoder.Decode(&whole)
		return whole, err
	}
	token, err := v.decoder.Token()
	switch token {
	case json.Delim('['):
		return v.list(schema)
	case json.Delim('{'):
		return v.object(schema)
	}
	return token, err
}

func (v *validation) resolve(schema *huma.Schema) *huma.Schema {
	if schema.Ref != "" {
		return v.registry.SchemaFromRef(schema.Ref)
	}
	return schema
}

// unread takes any value, and keeps nothing of it.
type unread struct{}

// UnmarshalJSON implements [json.Unmarshaler].
func (*unread) UnmarshalJSON([]byte) error { return nil }

func (v *validation) skip() error { return v.decoder.Decode(new(unread)) }

func (v *validation) list(schema *huma.Schema) (any, error) {
	if schema.Items == nil {
		return nil, v.outOfPlace(schema)
	}
	ofObjects := v.resolve(schema.Items).Type == huma.TypeObject
	for i := 0; v.decoder.More(); i++ {
		if schema.MaxItems != nil && i == *schema.MaxItems {
			v.result.Add(v.path, nil, fmt.Sprintf("there are more entries here than the limit of %d", i))
			return nil, errEnough
		}
		if ofObjects && i == maxListed {
			return nil, tooLarge("%.200s has more than the limit of %d entries: send several requests", v.path, maxListed)
		}
		v.path.PushIndex(i)
		if err := v.check(schema.Items); err != nil {
			return nil, err
		}
		v.path.Pop()
	}
	_, err := v.decoder.Token()
	return []any{}, err
}

func (v *validation) object(schema *huma.Schema) (any, error) {
	if schema.Type != huma.TypeObject {
		return nil, v.outOfPlace(schema)
	}
	v.objects++
	if v.objects > maxObjects {
		return nil, tooLarge("the body has more than the limit of %d objects: send several requests", maxObjects)
	}
	members := map[string]any{}
	for i := 0; v.decoder.More(); i++ {
		if i == maxMembers {
			return nil, tooLarge("%.200s has more than the limit of %d members: leave out what the route does not take", v.path, maxMembers)
		}
		token, err := v.decoder.Token()
		if err != nil {
			return nil, err
		}
		key, property := propertyOf(schema, token.(string))
		v.path.Push(key)
		members[key], err = v.outline(property)
		if err != nil {
			return nil, err
		}
		v.path.Pop()
	}
	_, err := v.decoder.Token()
	return members, err
}

// outOfPlace ends the reading at a list or an object that stands where the schema has something else.
func (v *validation) outOfPlace(schema *huma.Schema) error {
	v.result.Add(v.path, nil, "expected "+schema.Type)
	return errEnough
}

// propertyOf matches a key in any case, as decoding will. The schema is nil for an unknown one.
func propertyOf(schema *huma.Schema, key string) (string, *huma.Schema) {
	if property := schema.Properties[key]; property != nil {
		return key, property
	}
	for name, property := range schema.Properties {
		if strings.EqualFold(name, key) {
			return name, property
		}
	}
	additional, _ := schema.AdditionalProperties.(*huma.Schema)
	return key, additional
}
