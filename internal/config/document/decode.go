package document

import (
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
)

// maxDecodeFaults bounds the memory that a file of nothing but faults takes.
const maxDecodeFaults = 1000

// Decoder fills a struct from a [Node] by its yaml tags, and goes on past a
// fault so as to report them all. A field keeps its value unless its key is
// given. A *Node field takes its value undecoded, and a lone scalar stands for
// a list of one. The zero value is ready to use.
type Decoder struct {
	// Override, if set, may supply the scalar at a path in place of the file.
	// origin names it in faults.
	Override func(path string) (text, origin string)
	// Expand, if set, rewrites each scalar of the file.
	Expand func(path, text string) (string, error)
	// Skip, if set, names the scalars to leave alone. Their keys are still checked.
	Skip func(path string) bool

	positions map[string]Position
	undecoded map[string]bool
	faults    Faults
}

// Decode fills the struct that into points to.
func (d *Decoder) Decode(root *Node, into any) {
	d.positions = map[string]Position{"": {File: root.File}}
	d.undecoded = map[string]bool{}
	d.value("", root, reflect.ValueOf(into).Elem())
}

// Has reports whether the key at path was given.
func (d *Decoder) Has(path string) bool {
	_, ok := d.positions[path]
	return ok
}

// Position returns where path is, or else the nearest key that encloses it.
func (d *Decoder) Position(path string) Position {
	for !d.Has(path) {
		path = parent(path)
	}
	return d.positions[path]
}

// Fault records what is wrong at path, unless its value could not be decoded:
// that has been said already.
func (d *Decoder) Fault(path, format string, args ...any) {
	for p := path; ; p = parent(p) {
		if d.undecoded[p] {
			return
		}
		if p == "" {
			break
		}
	}
	d.faults = append(d.faults, Fault{d.Position(path), path, fmt.Sprintf(format, args...)})
}

// Add records faults that were found elsewhere.
func (d *Decoder) Add(faults ...Fault) { d.faults = append(d.faults, faults...) }

// Full reports whether there are so many faults that nothing more is decoded.
func (d *Decoder) Full() bool { return len(d.faults) >= maxDecodeFaults }

// Err returns every fault so far as [Faults], or nil.
func (d *Decoder) Err() error { return d.faults.Err() }

func (d *Decoder) fail(path, message string) {
	d.Fault(path, "%s", message)
	d.undecoded[path] = true
}

func parent(path string) string { return path[:max(0, strings.LastIndexAny(path, ".["))] }

func child(path, key string) string { return strings.TrimPrefix(path+"."+key, ".") }

// value decodes n, which is nil for a key that the file lacks.
func (d *Decoder) value(path string, n *Node, v reflect.Value) {
	switch {
	case d.Full():
	case v.Type() == reflect.TypeFor[*Node]():
		v.Set(reflect.ValueOf(n))
	case v.Kind() == reflect.Pointer:
		elem := reflect.New(v.Type().Elem())
		if d.value(path, n, elem.Elem()); d.Has(path) {
			v.Set(elem)
		}
	case v.Kind() == reflect.Struct:
		d.mapping(path, n, v)
	case v.Kind() == reflect.Slice:
		d.list(path, n, v)
	default:
		d.scalar(path, n, v)
	}
}

func (d *Decoder) mapping(path string, n *Node, v reflect.Value) {
	var keys []string
	var fields []reflect.Value
	for _, f := range reflect.VisibleFields(v.Type()) {
		if key := f.Tag.Get("yaml"); key != "" {
			keys, fields = append(keys, key), append(fields, v.FieldByIndex(f.Index))
		}
	}
	values := make([]*Node, len(keys))
	switch {
	case n == nil || n.Kind == Null:
	case n.Kind != Map:
		d.fail(path, "must be keys with values, each written as KEY: VALUE; the keys are "+strings.Join(keys, ", "))
	default:
		for _, f := range n.Fields {
			if i := slices.Index(keys, f.Key); i >= 0 {
				values[i], d.positions[child(path, f.Key)] = f.Value, f.Position
				continue
			}
			d.Add(Fault{f.Position, path, UnknownKey(f.Key, f.Value.Kind != Null, keys)})
			if nearest, slip := Nearest(f.Key, keys); slip {
				d.undecoded[child(path, nearest)] = true
			}
		}
	}
	for i, key := range keys {
		d.value(child(path, key), values[i], fields[i])
	}
}

var word = regexp.MustCompile(`^[\pL_][\pL\d_. -]{0,63}$`)

// UnknownKey words the fault for a key that is not among known. A stray comma
// or a missing space can turn part of a secret into a key, so the key is
// repeated only if it looks like one.
func UnknownKey(key string, hasValue bool, known []string) string {
	nearest, slip := Nearest(key, known)
	switch {
	case slip:
		return fmt.Sprintf("unknown key %q; did you mean %q?", key, nearest)
	case hasValue && word.MatchString(key):
		return fmt.Sprintf("unknown key %q; the nearest is %q, of %s", key, nearest, strings.Join(known, ", "))
	}
	return "unknown key; write KEY: VALUE with a space after the colon, and put quotes around a value that holds a comma; the keys are " + strings.Join(known, ", ")
}

func (d *Decoder) list(path string, n *Node, v reflect.Value) {
	if n == nil || n.Kind == Null {
		return
	}
	items := n.Items
	if n.Kind == Scalar && v.Type().Elem().Kind() != reflect.Struct {
		items = []*Node{n}
	} else if n.Kind != List {
		d.fail(path, `must be a list; start each entry with "- ", or write [A, B]`)
		return
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		if d.Full() {
			return
		}
		at := fmt.Sprintf("%s[%d]", path, i)
		d.positions[at] = item.Position
		d.value(at, item, v.Index(i))
	}
}

func (d *Decoder) scalar(path string, n *Node, v reflect.Value) {
	var text, origin string
	var err error
	if d.Override != nil {
		text, origin = d.Override(path)
	}
	switch {
	case d.Skip != nil && d.Skip(path):
		return
	case origin != "":
		d.positions[path] = Position{File: origin}
	case n == nil:
		return
	case n.Kind == Null:
		d.fail(path, "has no value; give one or remove the key, and put quotes around a value that starts with # or &")
		return
	case n.Kind != Scalar:
		d.fail(path, "must be a single value; put quotes around one that starts with { or [")
		return
	case d.Expand != nil:
		text, err = d.Expand(path, n.Text)
	default:
		text = n.Text
	}
	if err == nil {
		err = set(v, text)
	}
	if err != nil {
		d.fail(path, err.Error())
	}
}
