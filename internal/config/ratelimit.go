package config

import "math"

// RateLimit is what each caller may send to one daemon. A PerSecond or a Concurrent of 0 is no limit.
type RateLimit struct {
	PerSecond float64 `yaml:"per_second"`
	// Burst is how many requests may come at once after a rest.
	Burst int `yaml:"burst"`
	// Concurrent is how many are served at a time.
	Concurrent int `yaml:"concurrent"`
}

const (
	// burstSeconds is how long a rest earns the default burst.
	burstSeconds = 20
	minRate      = 0.001
	maxRate      = 1_000_000
)

func (l *loader) rateLimit(path string, limit *RateLimit) {
	if valid := limit.PerSecond == 0 || limit.PerSecond >= minRate && limit.PerSecond <= maxRate; !valid {
		l.doc.Fault(path+".per_second", "must be from %g to %d, or 0 for no limit", minRate, maxRate)
	}
	if limit.Concurrent < 0 {
		l.doc.Fault(path+".concurrent", "must be 1 or more, or 0 for no limit")
	}
	switch {
	case !l.doc.Has(path+".burst") && limit.Burst == 0:
		limit.Burst = int(math.Ceil(limit.PerSecond * burstSeconds))
	case limit.Burst < 1:
		l.doc.Fault(path+".burst", "must be 1 or more; for no limit, set per_second to 0")
	}
}
