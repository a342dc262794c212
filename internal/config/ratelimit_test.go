package config

import (
	"strings"
	"testing"
)

func TestRateLimits(t *testing.T) {
	t.Parallel()
	file := func(api string) string {
		return write(t, "keycloak: {url: http://kc, realms: [{name: a, client_secret: s}]}\napi: {"+api+"}")
	}
	for text, want := range map[string]API{
		"rate_limit: {per_second: 0.5}":              {RateLimit: RateLimit{0.5, 10, 4}},
		"rate_limit: {per_second: 0, concurrent: 0}": {},
		"service_rate_limit: {per_second: 9, burst: 2}": {
			RateLimit: RateLimit{200, 4000, 4}, ServiceRateLimit: RateLimit{9, 2, 0},
		},
	} {
		equal(t, want, mustLoad(t, file(text)).API)
	}
	for key, value := range map[string]string{"per_second": "-1", "burst": "0", "concurrent": "-1"} {
		_, err := load(file("rate_limit: {"+key+": "+value+"}"), nil)
		if err == nil || !strings.Contains(err.Error(), "api.rate_limit."+key) {
			t.Errorf("%s: %s gave %v", key, value, err)
		}
	}
}
