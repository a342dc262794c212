package store_test

import (
	"fmt"
	"testing"

	"github.com/realmsync/realmsync/internal/portal"
)

func TestWhatEarlierUnlinksLeftIsPutRight(t *testing.T) {
	t.Parallel()
	url := databaseAt(t, 11)
	exec(t, url, `SET search_path = realmsync;
		INSERT INTO users SELECT id, id || '@x', id || '@x', id || '@x', id || '@x', true, '', '', 'active', '', id = 'ahead', NULL, 1, now(), now()
			FROM unnest('{nora,left,ahead}'::text[]) id;
		UPDATE users SET redirects = '[{"id": "mal", "username": "mal@x", "email": "mal@x"}, {"id": "old", "username": "old@x"}]',
			redirect_keys = '{mal,mal@x,old,old@x}' WHERE id = 'nora';
		INSERT INTO identities VALUES ('main', 'mal', NULL, 0, 'mal', 'enabled', '', true, '', 'unlinked'),
			('main', 'old', 'nora', 0, 'old', 'enabled', '', true, '', '');
		INSERT INTO audit (at, action, user_id, subsystem, what, reason, actor, trigger) VALUES (now(), 'identity.unlink', 'left', '', '', '', '', '')`)

	dir, err := open(t, url).Directory(t.Context(), portal.Ref("old@x", "left", "ahead"))
	must(t, err)
	got := fmt.Sprint(dir.Users["nora"].RedirectKeys(), dir.Users["left"].Marks.Abandoned, dir.Users["ahead"].Marks.Abandoned, dir.Users["ahead"].Entered)
	if want := "[old old@x] true false [ahead@x]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
