package document

import (
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"

	yaml "go.yaml.in/yaml/v3"
)

const (
	// MaxLargeSize is the most bytes in a file for [ParseLarge].
	MaxLargeSize = 64 << 20
	// maxLargeMarks bounds its keys and values, and so the memory that parsing takes.
	maxLargeMarks = 6_000_000
	// byHand is the size up to which a file gets the parser with the better messages.
	byHand = 64 << 10
)

// ParseLarge is [Parse] for files that a program may have written. Past a size
// that people write, it uses a parser whose cost is linear, and takes no aliases.
func ParseLarge(name string, r io.Reader) (*Node, error) {
	text, err := textUpTo(name, r, MaxLargeSize)
	if err != nil {
		return nil, err
	}
	if len(text) <= byHand {
		return parse(name, text)
	}
	if countMarks(text) > maxLargeMarks {
		return nil, Fault{Position: Position{File: name}, Message: "it has more than the limit of 6 million keys and values; split its resources over several files"}
	}
	if strings.Count(text, "%TAG ")+strings.Count(text, "%TAG\t") > maxKeys {
		// The parser compares each with all before it.
		return nil, Fault{Position: Position{File: name}, Message: "it has more than the limit of " + strconv.Itoa(maxKeys) + " %TAG directives; remove them"}
	}
	decoder := yaml.NewDecoder(strings.NewReader(text))
	var first, second yaml.Node
	if err := decoder.Decode(&first); errors.Is(err, io.EOF) {
		return &Node{Position: Position{File: name}}, nil
	} else if err != nil {
		return nil, largeFault(name, err)
	}
	if err := decoder.Decode(&second); !errors.Is(err, io.EOF) {
		return nil, Fault{Position: Position{name, second.Line, second.Column}, Message: "there is more after the first document; remove it"}
	}
	return convert(name, first.Content[0], 0)
}

// countMarks counts what may begin a key or a value. A dash does so before any kind of space or line break.
func countMarks(text string) int {
	marks := 0
	for _, mark := range []string{",", ":", "[", "{", "?", "- ", "-\t", "-\n", "-\r", "-\u0085", "-\u2028", "-\u2029"} {
		marks += strings.Count(text, mark)
	}
	return marks
}

var largeError = regexp.MustCompile(`^yaml: (?:line (\d+): )?(.*)`)

func largeFault(name string, err error) error {
	fault := Fault{Position: Position{File: name}, Message: "this is not valid YAML or JSON"}
	if parts := largeError.FindStringSubmatch(err.Error()); parts != nil {
		fault.Line, _ = strconv.Atoi(parts[1])
		fault.Message += ": " + parts[2]
	}
	return fault
}

// convert lets go of each part of n as it is done with it.
func convert(name string, n *yaml.Node, depth int) (*Node, error) {
	out := &Node{Position: Position{name, n.Line, n.Column}}
	switch {
	case depth > maxDepth:
		return nil, Fault{Position: out.Position, Message: "this is nested deeper than the limit of " + strconv.Itoa(maxDepth) + " levels"}
	case n.Kind == yaml.AliasNode || n.Style&yaml.TaggedStyle != 0:
		return nil, Fault{Position: out.Position, Message: "a file over 64 KiB may have no alias or tag; write the value out"}
	case n.Kind == yaml.ScalarNode && n.Tag != "!!null":
		out.Kind, out.Text = Scalar, n.Value
	case n.Kind == yaml.SequenceNode:
		out.Kind, out.Items = List, make([]*Node, 0, len(n.Content))
	case n.Kind == yaml.MappingNode && len(n.Content) > 2*maxKeys:
		return nil, Fault{Position: out.Position, Message: "this mapping has more than the limit of " + strconv.Itoa(maxKeys) + " keys"}
	case n.Kind == yaml.MappingNode:
		out.Kind, out.Fields = Map, make([]Field, 0, len(n.Content)/2)
	}
	lines := map[string]int{}
	for i, child := range n.Content {
		if out.Kind == Map && i%2 == 0 {
			continue
		}
		value, err := convert(name, child, depth+1)
		if n.Content[i] = nil; err != nil {
			return nil, err
		}
		if out.Kind == List {
			out.Items = append(out.Items, value)
			continue
		}
		key := n.Content[i-1]
		field := Field{Position{name, key.Line, key.Column}, key.Value, value}
		if earlier, set := lines[key.Value]; set {
			return nil, Fault{Position: field.Position, Message: "this key is already set on line " + strconv.Itoa(earlier) + "; keep one of the two"}
		}
		out.Fields, lines[key.Value] = append(out.Fields, field), key.Line
	}
	return out, nil
}

func (n *Node) field(key string) *Field {
	for i := range n.Fields {
		if n.Fields[i].Key == key {
			return &n.Fields[i]
		}
	}
	return nil
}

// Find returns where a path such as "roles[2].name" is, or else the nearest thing that encloses it.
func (n *Node) Find(path string) Position {
	at := n.Position
	for step := range strings.FieldsFuncSeq(path, func(r rune) bool { return r == '.' || r == '[' || r == ']' }) {
		if i, err := strconv.Atoi(step); err == nil && i < len(n.Items) {
			n = n.Items[i]
			at = n.Position
		} else if f := n.field(step); f != nil {
			n, at = f.Value, f.Position
		} else {
			break
		}
	}
	return at
}
