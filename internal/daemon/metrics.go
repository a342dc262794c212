package daemon

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/realmsync/realmsync/bridge"
	"github.com/realmsync/realmsync/internal/ratelimit"
	"github.com/realmsync/realmsync/internal/store"
)

const scrapeTimeout = 5 * time.Second

// metrics holds what one daemon counts for itself.
type metrics struct {
	lag    prometheus.Histogram
	reload prometheus.Gauge
}

func newMetrics() metrics {
	return metrics{
		lag: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "realmsync_lag_seconds", Help: "From a hint's arrival to its commit.", Buckets: []float64{.01, .025, .05, .1, .25, .5, 1, 2.5, 5, 15, 60, 300},
		}),
		reload: prometheus.NewGauge(prometheus.GaugeOpts{Name: "realmsync_reload_failed", Help: "1 if the last SIGHUP was refused, wholly or in part."}),
	}
}

func (m metrics) reloaded(err error) { m.reload.Set(flag(err != nil)) }

func flag(set bool) float64 {
	if set {
		return 1
	}
	return 0
}

func refusals(limit string, count *atomic.Int64) prometheus.Collector {
	return prometheus.NewCounterFunc(prometheus.CounterOpts{
		Name: "realmsync_rate_limited_total", Help: "Requests that were answered with 429.", ConstLabels: prometheus.Labels{"limit": limit},
	}, func() float64 { return float64(count.Load()) })
}

func (d *daemon) metricsHandler(limiter *ratelimit.Limiter) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(refusals("per_second", &limiter.OverRate), refusals("concurrent", &limiter.OverConcurrent))
	registry.MustRegister(d.metrics.lag, d.metrics.reload, gauges{d}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4})
}

// scrape is the gauges that are read afresh, and so are the same on every replica.
type scrape chan<- prometheus.Metric

// gauge takes the names of any labels, and then their values.
func (s scrape) gauge(name, help string, value float64, labels ...string) {
	s <- prometheus.MustNewConstMetric(prometheus.NewDesc("realmsync_"+name, help, labels[:len(labels)/2], nil), prometheus.GaugeValue, value, labels[len(labels)/2:]...)
}

// gauges describes nothing, since which there are depends on what answers.
type gauges struct{ *daemon }

func (gauges) Describe(chan<- *prometheus.Desc) {}

func (d gauges) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), scrapeTimeout)
	defer cancel()
	s := scrape(out)
	const up = "1 if that part answered this scrape."
	s.gauge("up", up, flag(errors.Join(d.collectRealms(ctx, s), d.collectWaiting(ctx, s)) == nil), "part", "database")
	hints, err := d.bus.QueuedHints(ctx)
	if s.gauge("up", up, flag(err == nil), "part", "nats"); err == nil {
		s.gauge("queue_depth", queueHelp, float64(hints), "queue", "hints")
	}
}

const queueHelp = "Messages that wait: hints, the outbox, or subsystem:NAME."

func (d *daemon) collectRealms(ctx context.Context, s scrape) error {
	realms, err := d.Store.Realms(ctx)
	if err != nil {
		return err
	}
	for _, name := range d.Engine.Settings().RealmNames() {
		var r store.Realm
		if i := slices.IndexFunc(realms, func(r store.Realm) bool { return r.Name == name }); i >= 0 {
			r = realms[i]
		}
		s.gauge("sweep_age_seconds", "Since a sweep last succeeded or, if none has, since the start.", time.Since(*cmp.Or(r.SweptAt, &d.started)).Seconds(), "realm", name)
		s.gauge("sweep_failing", "1 if the last sweep failed.", flag(r.Failure != ""), "realm", name)
		s.gauge("identities", "Identities that are not deleted.", float64(r.Identities), "realm", name)
		s.gauge("conflicts", "Identities in conflict.", float64(r.Conflicts), "realm", name)
		if err := d.collectDirectories(ctx, s, name); err != nil {
			return err
		}
	}
	heard, err := bridge.LastHeard(ctx, d.Store)
	if err == nil && d.Config.Keycloak.HintSecret != "" {
		s.gauge("jar_silence_seconds", "Since any jar was heard.", time.Since(cmp.Or(heard, d.started)).Seconds())
	}
	return err
}

// collectDirectories leaves out those that are switched off. Of two with one name, it gives the greater lag.
func (d *daemon) collectDirectories(ctx context.Context, s scrape, realm string) error {
	federations, err := d.Store.Federations(ctx, realm)
	lags := map[string]time.Duration{}
	for _, f := range federations {
		if f.Directory && !f.Off && d.Config.Keycloak.Snapshot {
			lags[f.Name] = max(lags[f.Name], f.Lag)
		}
	}
	for name, lag := range lags {
		s.gauge("directory_lag_seconds", "Since the portal was last known to have the directory's every change.", lag.Seconds(), "realm", "directory", realm, name)
	}
	return err
}

func (d *daemon) collectWaiting(ctx context.Context, s scrape) error {
	waiting, err := d.Store.Waiting(ctx, nil)
	outbox, outboxErr := d.Store.Unpublished(ctx)
	subsystems, healthErr := d.Store.Health(ctx, d.Config.SubsystemNames())
	if err = errors.Join(err, outboxErr, healthErr); err != nil {
		return err
	}
	s.gauge("holds", "Holds that wait for a person.", float64(waiting.Holds))
	s.gauge("queue_depth", queueHelp, float64(outbox), "queue", "outbox")
	for _, h := range subsystems {
		s.gauge("queue_depth", queueHelp, float64(h.Queued), "queue", "subsystem:"+h.Name)
		s.gauge("parked_accounts", "Accounts whose last change failed.", float64(h.Parked), "subsystem", h.Name)
		s.gauge("subsystem_failing", "1 if the tool itself failed at the last try.", flag(h.Failure != ""), "subsystem", h.Name)
	}
	return nil
}
