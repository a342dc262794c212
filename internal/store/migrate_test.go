package store_test

import (
	"database/sql"
	"fmt"
	"os"
	"testing"

	"github.com/pressly/goose/v3"

	"github.com/realmsync/realmsync/internal/rig"
	"github.com/realmsync/realmsync/internal/store"
)

func databaseAt(t *testing.T, version int64) string {
	url := rig.Database(t)
	exec(t, url, `CREATE SCHEMA realmsync`)
	db, err := sql.Open("postgres", url+"&search_path=realmsync")
	must(t, err)
	defer db.Close()
	provider, err := goose.NewProvider(goose.DialectPostgres, db, os.DirFS("migrations"))
	must(t, err)
	_, err = provider.UpTo(t.Context(), version)
	must(t, err)
	return url
}

func TestTheFirstSchemaOpensWhole(t *testing.T) {
	t.Parallel()
	url := databaseAt(t, 1)
	exec(t, url, `SET search_path = realmsync;
		INSERT INTO organizations (key, name) VALUES ('acme', 'Acme');
		INSERT INTO users VALUES ('1', 'ada', 'ada', '', NULL, false, 'Ada', 'L', 'active', '', false, NULL, 3, now(), now());
		INSERT INTO identities VALUES ('main', '1', '1', 0, 'ada', 'enabled', '', true, '', '');
		INSERT INTO grants VALUES ('1', 's', '', '', 'Acme', 'editor', '', 'manual', '', '', '', '', 'why', false, false, now(), 'cli:root', NULL)`)

	users, err := open(t, url).Users(t.Context(), store.UserFilter{Search: "ad", Org: "ACME"})
	must(t, err)
	u := users[0]
	if got, want := fmt.Sprint(u.Username, u.Live(), u.InAllUsers(), u.Keys(), u.Grants[0].Grant), "adatrue true [main/1] role editor in Acme"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestContentsThatWereLeftInNoOrganizationJoinTheirContainers(t *testing.T) {
	t.Parallel()
	url := databaseAt(t, 7)
	exec(t, url, `SET search_path = realmsync;
		UPDATE definitions SET document = '{"resource_types": [{"name": "folder", "container": "folder"}, {"name": "job"}]}';
		INSERT INTO resources (type, id, org, container, document)
		SELECT *, json_build_object('type', type, 'id', id, 'org', org, 'container', container, 'title', 'kept')
		FROM (VALUES ('folder', 'a', 'acme', ''), ('folder', 'b', '', 'a'), ('folder', 'c', '', 'b'), ('folder', 'w', '', ''),
			('workspace', 'w', 'beta', ''), ('scenario', 's', '', 'w'), ('folder', 'x', '', 'w')) r(type, id, org, container)`)

	var got []string
	must(t, open(t, url).Read(t.Context(), func(tx store.Tx) error {
		list, err := tx.Resources(t.Context(), store.ResourceFilter{Orgs: []string{"acme", "beta"}})
		for _, r := range list {
			got = append(got, r.ID+":"+r.Org+":"+r.Title)
		}
		return err
	}))
	if want := "[a:acme:kept b:acme:kept c:acme:kept s:beta:kept w:beta:kept]"; fmt.Sprint(got) != want {
		t.Errorf("got %v, want %s", got, want)
	}
}
