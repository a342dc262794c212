package api

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"strconv"
	"strings"
)

const (
	defaultResults = 100
	maxResults     = 1000
)

type zenPaging struct {
	_     struct{} `additionalProperties:"true"`
	Token string   `json:"token,omitempty" doc:"The next_token of the page before"`
	Limit int      `json:"limit,omitempty" minimum:"0" doc:"More than 1,000 counts as that. The default is the token's, or else 100"`
}

// place is where a page of a search starts, and how long it is.
type place struct {
	after string
	limit int
	// digest is of the request and the limit, which must stay the same from page to page.
	digest string
}

// token names the page after a key. It holds the limit, so that the request for that page need not.
func (p place) token(key string) string {
	return base64.RawURLEncoding.EncodeToString([]byte(p.digest+key)) + "." + strconv.Itoa(p.limit)
}

// place returns where the page starts, for a search that is made of these parts.
func (p zenPaging) place(parts ...any) (place, error) {
	if p.Limit < 0 {
		return place{}, badRequest("page.limit must not be negative")
	}
	encoded, suffix, _ := strings.Cut(p.Token, ".")
	earlier, _ := strconv.ParseUint(suffix, 10, 16) // a wrong one does not fit the digest
	at := place{limit: min(cmp.Or(p.Limit, int(earlier), defaultResults), maxResults)}
	asked, _ := json.Marshal(append(parts, at.limit)) // they were decoded from JSON
	sum := sha256.Sum256(asked)
	at.digest = string(sum[:9])
	decoded, err := base64.RawURLEncoding.DecodeString(encoded)
	after, ours := strings.CutPrefix(string(decoded), at.digest)
	if p.Token != "" && (err != nil || !ours) {
		return at, badRequest("page.token is not from this search: send next_token as it came, and change nothing else")
	}
	at.after = after
	return at, nil
}
