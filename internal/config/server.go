package config

import (
	"errors"
	"log/slog"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

func (l *loader) server() {
	l.address("listen", l.Listen)
	l.keyPair("tls", &l.TLS)
	if l.PublicURL != "" {
		l.baseURL("public_url", &l.PublicURL)
	} else {
		l.PublicURL = ownURL(l.Listen, l.TLS.CertFile != "")
	}

	l.rateLimit("api.rate_limit", &l.API.RateLimit)
	l.rateLimit("api.service_rate_limit", &l.API.ServiceRateLimit)

	l.enum("log.format", &l.Log.Format, "text", "json")
	if strings.EqualFold(l.Log.LevelName, "warning") {
		l.Log.LevelName = "warn"
	}
	l.enum("log.level", &l.Log.LevelName, "debug", "info", "warn", "error")
	l.Log.Level = map[string]slog.Level{"debug": slog.LevelDebug, "warn": slog.LevelWarn, "error": slog.LevelError}[l.Log.LevelName]
}

func ownURL(listen string, tls bool) string {
	host, port, _ := net.SplitHostPort(listen)
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	own := url.URL{Scheme: "http", Host: net.JoinHostPort(host, port)}
	if tls {
		own.Scheme = "https"
	}
	return own.String()
}

func (l *loader) database() {
	if l.DataDir == "" {
		l.doc.Fault("data_dir", "must name a folder")
	}
	if strings.HasPrefix(l.DataDir, "~/") {
		l.doc.Fault("data_dir", "~ is not expanded; write ${HOME}")
	}
	l.resolve(&l.DataDir)
	if path, ok := l.secret("database.url", &l.Database.URL, &l.Database.URLFile); ok {
		l.postgresURL(path, l.Database.URL)
	}
}

func (l *loader) stores() {
	l.database()
	n := &l.NATS
	if path, ok := l.secret("nats.url", &n.URL, &n.URLFile); ok && !natsURLs(n.URL) {
		l.doc.Fault(path, "must be a URL such as nats://HOST:4222, or several with commas between them")
	}
	if l.externalNATS(); n.Listen == "" {
		if path, ok := l.secret("nats.token", &n.Token, &n.TokenFile); ok {
			l.doc.Fault(path, "is for the sidecars of nats.listen; set that too, or put an external server's credentials in nats.url")
		}
		return
	}
	l.address("nats.listen", n.Listen)
	if n.URL != "" {
		l.doc.Fault("nats.listen", "opens the embedded server, which does not run when nats.url is set; keep one of the two")
	}
	l.requiredSecret("nats.token", &n.Token, &n.TokenFile, "the token that sidecars give to reach nats.listen")
}

func natsURLs(list string) bool {
	for server := range strings.SplitSeq(list, ",") {
		u, err := url.Parse(strings.TrimSpace(server))
		if err != nil || u.Hostname() == "" || !slices.Contains([]string{"nats", "tls", "ws", "wss"}, u.Scheme) {
			return false
		}
	}
	return true
}

// postgresURL takes both of libpq's forms. The parser's own error would repeat
// the password.
func (l *loader) postgresURL(path, value string) {
	if key, _, found := strings.Cut(value, "="); found && !strings.ContainsAny(key, ":/@") {
		return
	}
	if !strings.HasPrefix(value, "postgres://") && !strings.HasPrefix(value, "postgresql://") {
		l.doc.Fault(path, "must be a URL such as postgres://USER:PASSWORD@HOST:5432/DATABASE")
	} else if u, err := url.Parse(value); err != nil || u.Fragment != "" {
		l.doc.Fault(path, "is not a valid URL; check the port, and percent-encode any / ? # %% or space in the password")
	}
}

func (l *loader) address(path, value string) {
	host, port, err := net.SplitHostPort(value)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil || strings.ContainsAny(host, "/@ ") {
		l.doc.Fault(path, `must be HOST:PORT, such as 127.0.0.1:8470, or ":8470" for every interface`)
	}
}

func (l *loader) baseURL(path string, value *string) {
	if clean, err := baseURL(*value); err != nil {
		l.doc.Fault(path, "%s", err)
	} else {
		*value = clean
	}
}

func baseURL(text string) (string, error) {
	u, err := url.Parse(text)
	switch {
	case err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https":
		return "", errors.New("must be a URL that starts with http:// or https://")
	case u.User != nil || strings.ContainsAny(text, "?#"):
		return "", errors.New("must hold no user, password, query or fragment")
	}
	return strings.TrimRight(u.String(), "/"), nil
}

func (l *loader) enum(path string, value *string, allowed ...string) {
	if *value = strings.ToLower(*value); !slices.Contains(allowed, *value) {
		l.doc.Fault(path, "must be one of %s", strings.Join(allowed, ", "))
	}
}
