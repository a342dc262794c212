//go:build directory

package e2e

import (
	"bufio"
	"bytes"
	"io"
	"net/http"
	"net/url"
	"sync/atomic"
	"testing"
	"time"

	"github.com/realmsync/realmsync/internal/rig"
)

type slowWriter struct{ io.Writer }

func (w slowWriter) Write(p []byte) (int, error) {
	time.Sleep(200 * time.Millisecond)
	return w.Writer.Write(p)
}

// The daemon gives up on a silent answer, so the jar must be heard while a long listing goes on.
func TestDirectoryThatIsSlowKeepsTheAnswerAlive(t *testing.T) {
	w, ldap := newWorld(t), rig.LDAP(t)
	through := relay(t, ldap, func(client io.Writer, server io.Reader) { _, _ = io.Copy(slowWriter{client}, server) })
	d := w.staffed(ldap, rig.FederationOptions{Through: through, Settings: rig.Settings{"batchSizeForSync": "1"}})
	d.crowd(60)
	tokens, err := d.realm.Realm.Token(t.Context(), url.Values{
		"grant_type": {"client_credentials"}, "client_id": {d.realm.ClientID}, "client_secret": {d.realm.ClientSecret},
	})
	must(t, err)
	address := d.keycloakURL + "/admin/realms/" + d.realm.Name + "/realmsync/federated/changes?federation=" + d.federation.ID
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, address, nil)
	must(t, err)
	request.Header = http.Header{"Authorization": {"Bearer " + tokens.Access}, "Content-Type": {"application/octet-stream"}}
	answer, err := http.DefaultClient.Do(request)
	must(t, err)
	defer answer.Body.Close()

	// The listing can meet this outage only if its first row came before it ended.
	rows := bufio.NewReader(answer.Body)
	_, err = rows.ReadString('\n')
	must(t, err)
	ldap.Stop()
	rest, err := io.ReadAll(rows)
	must(t, err)
	must(t, check(bytes.Contains(rest, []byte("\tdown\t")), "the answer came only at its end:\n%s", rest))
}

func TestDirectoryThatHangsAfterTheBindIsGivenUpOn(t *testing.T) {
	w, ldap := newWorld(t), rig.LDAP(t)
	var limit atomic.Int64
	limit.Store(1 << 30)
	through := relay(t, ldap, func(client io.Writer, server io.Reader) {
		_, _ = io.CopyN(client, server, limit.Load())
		_, _ = io.Copy(io.Discard, server)
	})
	// Keycloak's default is to wait for ever.
	d := w.staffed(ldap, rig.FederationOptions{Through: through, Settings: rig.Settings{"readTimeout": ""}})
	d.sync(0)
	const bindResponse = 14
	limit.Store(bindResponse)
	d.doctorSays("warning", "directory corp", "does not answer")
}
