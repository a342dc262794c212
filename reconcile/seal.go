package reconcile

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/mappers"
)

// seal is a digest of everything that planning one identity depends on: the settings, the
// catalog, the user's revision and the listing. A sweep that finds nothing to change or to
// report keeps the seal, and the next need not load a user whose seals come out the same.
type seal [sealSize]byte

const sealSize = 16

// sealer makes the seals of one survey. It is not safe for concurrent use.
type sealer struct {
	// text starts with the digest of the settings and the catalog.
	text []byte
	// last holds the last sweep's seals, and next those for the next. news is set if next has one that last lacks.
	last map[seal]struct{}
	next []byte
	news bool
}

func newSealer(fingerprint string, catalog int64, last []byte) *sealer {
	base := sha256.Sum256(fmt.Appendln(nil, catalog, fingerprint))
	s := &sealer{text: base[:], last: make(map[seal]struct{}, len(last)/sealSize), next: make([]byte, 0, len(last))}
	for ; len(last) >= sealSize; last = last[sealSize:] {
		s.last[seal(last)] = struct{}{}
	}
	return s
}

// holds reports whether an identity is as the last sweep found it, and if so keeps its seal.
func (s *sealer) holds(id *Identity, user string, updated int64) bool {
	if len(s.last) == 0 {
		return false
	}
	made := s.of(id, user, updated)
	_, same := s.last[made]
	if same {
		s.next = append(s.next, made[:]...)
	}
	return same
}

// add seals an identity that was found in order.
func (s *sealer) add(id *Identity, user string, updated int64) {
	made := s.of(id, user, updated)
	_, same := s.last[made]
	s.next, s.news = append(s.next, made[:]...), s.news || !same
}

func (s *sealer) of(id *Identity, user string, updated int64) seal {
	s.text = binary.AppendVarint(s.text[:sha256.Size], updated)
	for _, flag := range [...]bool{id.EmailVerified, id.Disabled, id.Gone, id.ServiceAccount, id.DisableStored, id.Outage, id.Unimported, id.Cached} {
		if s.text = append(s.text, 0); flag {
			s.text[len(s.text)-1] = 1
		}
	}
	s.write(user, id.Realm, id.ID, id.Username, id.Email, id.FirstName, id.LastName, id.Federation, id.Doubt, id.FederationName, id.FederationSettings, id.Refusal)
	slices.SortFunc(id.Groups, func(a, b mappers.Group) int { return strings.Compare(a.ID, b.ID) })
	s.text = binary.AppendVarint(s.text, int64(len(id.Groups)))
	for _, g := range id.Groups {
		s.write(g.ID)
		s.write(g.Path...)
	}
	s.write(id.RealmRoles...)
	for _, lists := range [...]map[string][]string{id.ClientRoles, id.Attributes, id.Supplied} {
		if s.text = binary.AppendVarint(s.text, int64(len(lists))); len(lists) == 0 {
			continue
		}
		for _, name := range slices.Sorted(maps.Keys(lists)) {
			s.write(name)
			s.write(lists[name]...)
		}
	}
	sum := sha256.Sum256(s.text)
	return seal(sum[:])
}

// write gives the count and each length, so that no two lists read alike.
func (s *sealer) write(list ...string) {
	s.text = binary.AppendVarint(s.text, int64(len(list)))
	for _, item := range list {
		s.text = append(binary.AppendVarint(s.text, int64(len(item))), item...)
	}
}
