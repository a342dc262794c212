package bridge

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"time"

	"github.com/realmsync/realmsync/mappers"
)

var errBrokenRows = errors.New("the jar's answer is not whole")

// call is a request to the jar whose answer is rows.
type call struct {
	method, path string
	query        url.Values
	contentType  string
	body         []byte
	// silence is how long the answer may stall. It has no other deadline, since realms differ in size.
	silence time.Duration
}

func posting(path string, query, form url.Values, silence time.Duration) call {
	return call{http.MethodPost, path, query, "application/x-www-form-urlencoded", []byte(form.Encode()), silence}
}

// stream makes a call for the parts that needs names, and hands read the answer.
func (r *Realm) stream(ctx context.Context, held *token, c call, needs mappers.Needs, read func(io.Reader) error) error {
	query := url.Values{"attribute": needs.Attributes}
	maps.Copy(query, c.query)
	if needs.Group != nil {
		query.Add("part", "groups")
	}
	if rolesFor(needs) != nil {
		query.Add("part", "roles")
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	stalled := time.AfterFunc(c.silence, func() { cancel(fmt.Errorf("nothing came for %s: %w", c.silence, context.DeadlineExceeded)) })
	defer stalled.Stop()
	req, err := http.NewRequestWithContext(ctx, c.method, r.bulk.base+c.path+"?"+query.Encode(), bytes.NewReader(c.body))
	if err != nil {
		return err
	}
	req.Header = http.Header{"Authorization": {"Bearer " + held.value}, "User-Agent": {"realmsync"}}
	if c.contentType != "" {
		req.Header.Set("Content-Type", c.contentType)
	}
	resp, err := r.bulk.client.RestyClient().GetClient().Transport.RoundTrip(req)
	if err != nil {
		return fmt.Errorf("%w: %w", errUnreachable, err)
	}
	defer resp.Body.Close()
	if resp.StatusCode == http.StatusOK {
		return read(watched{resp.Body, stalled, c.silence})
	}
	body, _ := io.ReadAll(io.LimitReader(resp.Body, 4096))
	return refusalOf(resp.StatusCode, body)
}

// watched puts a timer off with each read.
type watched struct {
	io.Reader
	timer *time.Timer
	by    time.Duration
}

func (w watched) Read(p []byte) (int, error) {
	w.timer.Reset(w.by)
	return w.Reader.Read(p)
}
