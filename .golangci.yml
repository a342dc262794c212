version: "2"

run:
  allow-parallel-runners: true
  build-tags: [directory, traefik, replay]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

linters:
  default: standard
  enable: [bodyclose, depguard, errorlint, gocognit, misspell, noctx, revive, rowserrcheck, unconvert]
  exclusions:
    presets: [std-error-handling]
  settings:
    staticcheck:
      # QF1008 would turn id.Key.String() into id.String(), which hides what is printed.
      checks: [all, -ST1000, -ST1003, -ST1016, -ST1020, -ST1021, -ST1022, -QF1008]
    gocognit:
      min-complexity: 25
    # Imports point down: cmd, daemon, API and console, bridge, adapters, reconcile, portal and
    # access, mappers. In lax mode the longest matching prefix decides, and the rest is allowed.
    depguard:
      rules:
        no-io:
          list-mode: lax
          files: ["**/mappers/**", "**/internal/portal/**", "**/internal/access/**", "**/reconcile/**", "!$test"]
          deny:
            - {pkg: database/sql, desc: &edges "SQL, HTTP and NATS belong to bridge and the adapters"}
            - {pkg: github.com/jmoiron/sqlx, desc: *edges}
            - {pkg: github.com/lib/pq, desc: *edges}
            - {pkg: github.com/pressly/goose, desc: *edges}
            - {pkg: net/http, desc: *edges}
            - {pkg: github.com/Nerzal/gocloak, desc: *edges}
            - {pkg: github.com/go-resty, desc: *edges}
            - {pkg: github.com/nats-io, desc: *edges}
        pure:
          list-mode: lax
          files: ["**/mappers/**", "**/internal/portal/**", "**/internal/access/**", "!$test"]
          allow: [net/mail, net/netip, net/url]
          deny:
            - {pkg: os, desc: &pure "this package is pure: take values and return values"}
            - {pkg: net, desc: *pure}
            - {pkg: log, desc: *pure}
            - {pkg: syscall, desc: *pure}
        mappers:
          list-mode: lax
          files: ["**/mappers/**", "!$test"]
          deny: &upward
            - {pkg: github.com/realmsync/realmsync/, desc: "imports point down the layout in docs/development.md"}
        domain:
          list-mode: lax
          files: ["**/internal/portal/**", "**/internal/access/**", "**/reconcile/**", "!$test"]
          allow:
            - github.com/realmsync/realmsync/mappers
            - github.com/realmsync/realmsync/internal/portal
            - github.com/realmsync/realmsync/internal/access
          deny: *upward
        adapters:
          list-mode: lax
          files: ["**/internal/subsystem/**", "**/internal/store/**", "**/internal/bus/**", "**/internal/config/**", "**/internal/scenario/**", "**/internal/accessfile/**", "**/internal/roster/**", "**/internal/replica/**", "**/bridge/**", "!$test"]
          allow:
            - github.com/realmsync/realmsync/mappers
            - github.com/realmsync/realmsync/internal/portal
            - github.com/realmsync/realmsync/internal/access
            - github.com/realmsync/realmsync/reconcile
            - github.com/realmsync/realmsync/internal/subsystem
            - github.com/realmsync/realmsync/internal/store
            - github.com/realmsync/realmsync/internal/bus
            - github.com/realmsync/realmsync/internal/accessfile
            - github.com/realmsync/realmsync/internal/config
            - github.com/realmsync/realmsync/bridge/
          deny: *upward
        web:
          list-mode: lax
          files: ["**/internal/api/**", "**/internal/console/**", "**/internal/admin/**", "!$test"]
          deny:
            - {pkg: github.com/realmsync/realmsync/internal/daemon, desc: "the daemon wires this package"}
        product:
          list-mode: lax
          files: ["$all", "!**/internal/demo/**", "!**/internal/bench/**", "!**/internal/chaos/**", "!**/internal/dev/**", "!$test"]
          deny:
            - {pkg: github.com/realmsync/realmsync/internal/rig, desc: "the rig is for tests, the demo, benchmarks and chaos"}
        model:
          list-mode: strict
          files: ["**/internal/dev/model/**"]
          allow: [$gostd]
        checker:
          list-mode: lax
          files: ["**/internal/chaos/**"]
          allow: [github.com/realmsync/realmsync/internal/rig]
          deny:
            - {pkg: github.com/realmsync/realmsync/, desc: "the checker is independent of the product"}
        rig:
          list-mode: lax
          files: ["**/internal/rig/**"]
          deny:
            - {pkg: github.com/realmsync/realmsync/, desc: "every package's tests import the rig, so it imports none of them"}
