package api

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/danielgtaylor/huma/v2"

	"github.com/realmsync/realmsync/internal/portal"
)

func TestValidationStopsEarly(t *testing.T) {
	registry := huma.NewMapRegistry("#/", huma.DefaultSchemaNamer)
	list := func(item string, n int) string { return "[" + strings.Repeat(item+",", n-1) + item + "]" }

	faults, err := validate(registry, registry.Schema(reflect.TypeFor[[]string](), true, ""), []byte(list("1", 100*maxFaults)))
	if err != nil || len(faults) != maxFaults {
		t.Errorf("got %d faults, and %v", len(faults), err)
	}
	lists := registry.Schema(reflect.TypeFor[[][]zenIgnored](), true, "")
	if _, err := validate(registry, lists, []byte(list(list("{}", maxListed), maxObjects/maxListed+1))); !errors.Is(err, portal.ErrTooLarge) {
		t.Errorf("too many objects gave %v", err)
	}
}
