package modeltest

import (
	"crypto/ed25519"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/realmsync/realmsync/internal/portal"
)

// issuer makes tokens that outlast whatever happens to their people, and serves the key that checks them.
type issuer struct {
	*httptest.Server
	signer jose.Signer
	tokens map[portal.Key]string
}

func newIssuer() (*issuer, error) {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.EdDSA, Key: jose.JSONWebKey{Key: private, KeyID: "one"}}, nil)
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /realms/{realm}/.well-known/openid-configuration", func(w http.ResponseWriter, r *http.Request) {
		_ = json.NewEncoder(w).Encode(object{"issuer": "http://" + r.Host + "/realms/" + r.PathValue("realm")})
	})
	mux.HandleFunc("GET /realms/{realm}/protocol/openid-connect/certs", func(w http.ResponseWriter, _ *http.Request) {
		_ = json.NewEncoder(w).Encode(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: public, KeyID: "one", Use: "sig"}}})
	})
	return &issuer{httptest.NewServer(mux), signer, map[portal.Key]string{}}, nil
}

func (i *issuer) token(key portal.Key) (_ string, err error) {
	if i.tokens[key] == "" {
		i.tokens[key], err = jwt.Signed(i.signer).Claims(object{
			"iss": i.URL + "/realms/" + key.Realm, "sub": key.ID, "typ": "Bearer", "azp": "realmsync", "exp": time.Now().Add(24 * time.Hour).Unix(),
		}).Serialize()
	}
	return i.tokens[key], err
}
