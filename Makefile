VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)

CACHE        := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/realmsync
LINT_VERSION := v2.15.0
LINT         := $(CACHE)/golangci-lint-$(LINT_VERSION)/golangci-lint
HELM_VERSION := v4.3.2
HELM         := $(CACHE)/helm-$(HELM_VERSION)/helm
TRAEFIK_VERSION := 3.7.1
TRAEFIK      := $(CACHE)/traefik-$(TRAEFIK_VERSION)
MVN          := mvn -B --no-transfer-progress -f keycloak-spi
PEERS        := internal/bench/peers
REQUIRE      := bash .ci/require
JAR          := keycloak-spi/target/realmsync-spi.jar
# Folders are listed too, so that deleting a source rebuilds the jar.
JAR_SOURCES  := keycloak-spi/pom.xml $(shell find keycloak-spi/src/main)

.PHONY: build test test-directory test-proxy test-replay test-model lint demo bench bench-peers chaos fuzz dist check-deploy clean
# The targets share Maven's output folder and apt's lock.
.NOTPARALLEL:

build: $(JAR)
	@$(REQUIRE) go
	go build -ldflags '-X main.version=$(VERSION)' -o bin/realmsync ./cmd/realmsync
	cp $(JAR) bin/realmsync-spi.jar

$(JAR): $(JAR_SOURCES)
	@$(REQUIRE) jdk maven
	$(MVN) -q package -DskipTests
	@touch $@

# Go's test cache cannot see the servers, so -count=1 turns it off. The longest package starts first.
test:
	@$(REQUIRE) go jdk maven postgresql slapd nginx python git chromium npm
	$(MVN) package
	@touch $(JAR)
	go test -count=1 -timeout 30m ./internal/e2e ./...

# Samba needs root. The suite runs on each end of the supported range of Keycloak.
test-directory:
	@$(REQUIRE) go jdk maven postgresql slapd samba
	for version in 26.7.3 26.4.7; do \
		REALMSYNC_RIG_KEYCLOAK=$$version go test -count=1 -timeout 30m -tags directory -run '^TestDirectory' ./internal/e2e $(ARGS) || exit 1; done

# Traefik is not in Debian. One on the PATH goes before the one in the cache.
test-proxy:
	@$(REQUIRE) go jdk maven postgresql nginx
	@bash .ci/traefik '$(TRAEFIK)' $(TRAEFIK_VERSION)
	PATH="$$PATH:$(TRAEFIK)/bin" go test -count=1 -tags traefik -run 'Behind(Nginx|Traefik)$$' ./internal/e2e $(ARGS)

# It repeats sequences of the model test on real Keycloak and a real PostgreSQL subsystem.
test-replay:
	@$(REQUIRE) go jdk maven postgresql
	go test -count=1 -timeout 0 -tags replay -run '^TestRealServersAgree$$' ./internal/dev/modeltest $(ARGS)

# The first seed is the time, so each run draws new sequences.
test-model:
	@$(REQUIRE) go postgresql
	cd internal/dev/modeltest && \
		go test -count=1 -timeout 0 -run '^TestTheProductAgreesWithTheModel$$' -first $$(date +%s)000 -for $(or $(TIME),1h) $(ARGS)

lint:
	@$(REQUIRE) go jdk maven
	@files=$$(gofmt -l .) && test -z "$$files" || { echo "Run gofmt -w on:" $$files >&2; exit 1; }
	go vet -tags directory,traefik,replay ./...
	test -x '$(LINT)' || GOBIN="$$(dirname '$(LINT)')" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
	'$(LINT)' run
	cd $(PEERS) && go vet . && '$(LINT)' run --config $(CURDIR)/.golangci.yml
	$(MVN) -q spotless:check test-compile

# Each program is built and then exec'd: go run would stand between it and a signal sent to make.
demo: build
	@$(REQUIRE) jdk maven postgresql $(if $(filter 1,$(FULL)),python)
	@$(REQUIRE) slapd || true
	go build -o bin/demo ./internal/demo
	@exec bin/demo $(if $(filter 1,$(ONCE)),-once) $(if $(filter 1,$(FULL)),-full) $(ARGS)

bench: build $(if $(ARGS),,bench-peers)
	@$(REQUIRE) jdk maven postgresql slapd ldapsearch python git
	go build -o bin/bench ./internal/bench
	@exec bin/bench $(ARGS)

# The other engines are a module of their own, so that they stay out of go.mod.
bench-peers:
	cd $(PEERS) && go run .

chaos: build
	@$(REQUIRE) jdk maven postgresql slapd python
	go build -o bin/chaos ./internal/chaos
	@exec bin/chaos $(ARGS)

# Go fuzzes one function at a time.
fuzz:
	@grep -rEo --include='*_test.go' '^func Fuzz\w+' . | while IFS=': ' read -r file _ name; do \
		echo "$$name"; go test -run '^$$' -fuzz "^$$name\$$" -fuzztime $(or $(TIME),30s) "$$(dirname "$$file")" || exit 1; done

dist: build
	bash .ci/dist '$(VERSION)'

check-deploy: build
	@$(REQUIRE) systemd promtool
	test -x '$(HELM)' || GOBIN="$$(dirname '$(HELM)')" go install helm.sh/helm/v4/cmd/helm@$(HELM_VERSION)
	HELM='$(HELM)' bash .ci/check-deploy

clean:
	rm -rf bin dist keycloak-spi/target
