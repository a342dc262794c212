// Package accessfile reads and writes the access document, in YAML or JSON.
package accessfile

import (
	"errors"
	"fmt"
	"io"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/config/document"
	"github.com/realmsync/realmsync/mappers"
)

// File is a document as it was read. A section that it lacks is nil.
type File struct {
	access.Definitions
	Resources []access.Resource

	root *document.Node
}

// Read parses a document, and checks its shape but not its names.
func Read(name string, r io.Reader) (*File, error) {
	root, err := document.ParseLarge(name, r)
	if err != nil {
		return nil, err
	}
	return Decode(root)
}

// Decode is [Read] for a document that is a part of another.
func Decode(root *document.Node) (*File, error) {
	var shape struct {
		access.Definitions
		Resources *document.Node `yaml:"resources"`
	}
	var doc document.Decoder
	doc.Decode(root, &shape)
	if root.Kind == document.Null || root.Kind == document.Map && len(root.Fields) == 0 {
		doc.Fault("", "the document is empty; `realmsync access export` shows its form")
	}
	for _, section := range root.Fields {
		if section.Value.Kind == document.Null {
			doc.Fault(section.Key, "this section has no value; write [] to empty it, or remove it to leave it as it is")
		}
	}
	f := &File{Definitions: shape.Definitions, root: root}
	if list := shape.Resources; list != nil && list.Kind == document.List {
		f.Resources = decodeResources(&doc, list.Items)
	} else if list != nil && list.Kind != document.Null {
		doc.Fault("resources", `must be a list; start each entry with "- "`)
	}
	return f, doc.Err()
}

// decodeResources gives each a decoder of its own, since one remembers every key that it has seen.
func decodeResources(doc *document.Decoder, items []*document.Node) []access.Resource {
	resources := make([]access.Resource, len(items))
	for i, item := range items {
		if doc.Full() {
			break
		}
		var one document.Decoder
		one.Decode(item, &resources[i])
		faults, _ := errors.AsType[document.Faults](one.Err())
		for _, fault := range faults {
			if fault.Line == 0 {
				fault.Position = item.Position
			}
			if fault.Path != "" {
				fault.Path = "." + fault.Path
			}
			fault.Path = fmt.Sprintf("resources[%d]%s", i, fault.Path)
			doc.Add(fault)
		}
	}
	return resources
}

// Over returns a copy of stored definitions, with each section that the file has in place of its own.
func (f *File) Over(stored *access.Definitions) *access.Definitions {
	d := stored.Clone()
	replace(&d.CustomPermissions, f.CustomPermissions)
	replace(&d.PermissionGroups, f.PermissionGroups)
	replace(&d.Roles, f.Roles)
	replace(&d.Groups, f.Groups)
	replace(&d.Types, f.Types)
	replace(&d.Collections, f.Collections)
	replace(&d.Rules, f.Rules)
	return d
}

func replace[T any](section *[]T, with []T) {
	if with != nil {
		*section = with
	}
}

// Locate gives each of a checker's faults its line. One in a section that the file
// lacks is about what is stored, and has none.
func (f *File) Locate(faults mappers.Faults) error {
	located := make(document.Faults, len(faults))
	for i, fault := range faults {
		located[i] = document.Fault{Position: f.root.Find(fault.Path), Path: fault.Path, Message: fault.Message}
		if located[i].Position == f.root.Position && !f.startsWith(fault.Path) {
			located[i] = document.Fault{Position: document.Position{File: f.root.File}, Message: "with this file, what is stored would be at fault: " + fault.Message}
		}
	}
	return located.Err()
}

func (f *File) startsWith(path string) bool {
	return len(f.root.Fields) > 0 && f.root.Fields[0].Key == path
}
