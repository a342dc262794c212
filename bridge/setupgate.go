package bridge

import (
	"context"
	"fmt"
	"net/http"
	"slices"
)

// gateTokens extends the gate from logins to tokens, wherever the realm has its scope.
// The mapper goes in the scope, so it covers each client that has that, whoever assigned it.
func (s *setup) gateTokens(ctx context.Context) error {
	id, err := s.scopeIn(ctx, "/client-scopes", gateName)
	if err != nil || id == "" {
		return err
	}
	type mapper struct {
		Name           string `json:"name"`
		Protocol       string `json:"protocol"`
		ProtocolMapper string `json:"protocolMapper"`
	}
	path := at("client-scopes", id, "protocol-mappers", "models")
	var mappers []mapper
	if err := s.call(ctx, http.MethodGet, path, nil, &mappers); err != nil {
		return err
	}
	if slices.ContainsFunc(mappers, func(m mapper) bool { return m.ProtocolMapper == gateName }) {
		return nil
	}
	err = s.call(ctx, http.MethodPost, path, mapper{gateName, "openid-connect", gateName}, nil)
	if absent(err, "protocolmapper provider") {
		s.result.Next = []string{"The gate checks no refresh or token exchange yet: " + upgradeJar + ", and run this again."}
		return nil
	}
	// In a new scope, the mapper is part of creating it.
	if slices.Contains(s.tried, fmt.Sprintf(createdScope, gateName)) {
		return err
	}
	return s.step(err, "had the scope %s check every token, and not only logins", gateName)
}
