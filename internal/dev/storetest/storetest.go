// Package storetest gives tests databases that are migrated already, which takes a third of the time.
package storetest

import (
	"context"

	"github.com/realmsync/realmsync/internal/rig"
	"github.com/realmsync/realmsync/internal/store"
)

// Database returns the URL of a fresh one with the current schema, and drops it when the test ends.
var Database = rig.Template(func(ctx context.Context, url string) error {
	s, err := store.Open(ctx, url)
	if err != nil {
		return err
	}
	return s.Close()
})
