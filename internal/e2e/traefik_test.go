//go:build traefik

package e2e

import (
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

func TestNoHeaderOfOursComesFromTheClientBehindTraefik(t *testing.T) {
	w := portalWorld(t, "")
	ada, told := w.guardsTheApp(rig.Traefik(t, w.proxyExample("traefik.yaml")))
	ada.tellsApp(told, "X-Realmsync-Admin", "yes", "X_realmsync_admin", "yes")
}
