package mappers

import (
	"strings"
	"unicode/utf8"
)

// maxSplits is how many values are tried for a pattern's placeholders before a
// claim is given up. It bounds the time of one match, whatever the pattern.
const maxSplits = 4096

// reading is the value of each slot that a pattern has, as the claim spells it.
type reading [slots]string

type matchKind int

const (
	noMatch     matchKind = iota
	oneReading            // the only kind that can grant
	twoReadings           // or more
	unknownRole           // it would match if {ROLE_NAME} took any text
	tooManySplits
)

type match struct {
	kind     matchKind
	readings [2]reading
}

// match tries the pattern against as many names as it has segments.
func (p *pattern) match(names []text, catalog *Catalog) match {
	s := search{segments: p.segments, names: names, limit: 2, catalog: catalog}
	s.from(0, 0, 0)
	switch {
	case s.found == 2:
		s.kind = twoReadings
	case s.splits > maxSplits:
		s.kind = tooManySplits
	case s.found == 1 && catalog.isDeleted(Fold(s.readings[0][slotRole])):
		s.kind = unknownRole
	case s.found == 1:
		s.kind = oneReading
	case s.sawUnknownRole:
		s = search{segments: p.segments, names: names, limit: 1, anyRole: true}
		if s.from(0, 0, 0); s.found == 1 {
			s.kind = unknownRole
		}
	}
	return s.match
}

// span is a part of one folded name. It is empty while its slot is free.
type span struct{ segment, from, to int }

// search finds readings by backtracking over where each placeholder ends.
type search struct {
	segments [][]token
	names    []text
	limit    int
	anyRole  bool
	catalog  *Catalog

	bound          [slots]span
	splits, found  int
	sawUnknownRole bool
	match
}

// from goes on at token i of a segment, and at an offset in its folded name.
func (s *search) from(segment, i, at int) {
	if segment == len(s.segments) {
		s.record()
		return
	}
	tokens, name := s.segments[segment], s.names[segment].folded
	if i == len(tokens) {
		if at == len(name) {
			s.from(segment+1, 0, 0)
		}
		return
	}
	t := &tokens[i]
	if t.literal != "" {
		if strings.HasPrefix(name[at:], t.literal) {
			s.from(segment, i+1, at+len(t.literal))
		}
		return
	}
	if b := s.bound[t.slot]; b.to > 0 { // a repeated placeholder has one value
		value := s.names[b.segment].folded[b.from:b.to]
		if strings.HasPrefix(name[at:], value) && s.accepts(t, b) {
			s.from(segment, i+1, at+len(value))
		}
		return
	}
	end, next := max(at+1, len(name)), ""
	if i+1 < len(tokens) {
		end, next = at+1, tokens[i+1].literal
	}
	for ; end <= len(name) && s.found < s.limit && s.splits <= maxSplits; end++ {
		if end < len(name) && !utf8.RuneStart(name[end]) || !strings.HasPrefix(name[end:], next) {
			continue
		}
		s.splits++
		if b := (span{segment, at, end}); s.accepts(t, b) {
			s.bound[t.slot] = b
			s.from(segment, i+1, end)
			s.bound[t.slot] = span{}
		}
	}
}

func (s *search) accepts(t *token, b span) bool {
	value := s.names[b.segment].folded[b.from:b.to]
	if t.slot == slotRole && !s.anyRole && roleSpellings[value] == "" && !s.catalog.isCustom(value) && !s.catalog.isDeleted(value) {
		s.sawUnknownRole = true
		return false
	}
	return t.narrow == nil || t.narrow.MatchString(value)
}

func (s *search) record() {
	for slot, b := range s.bound {
		if b.to > 0 {
			name := s.names[b.segment]
			s.readings[s.found][slot] = spelling(name.raw, name.folded, b.from, b.to)
		}
	}
	s.found++
}
