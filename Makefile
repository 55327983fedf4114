PREFIX ?= /usr/local
DIST ?= dist
PLATFORMS ?= linux-amd64 linux-arm64 darwin-amd64 darwin-arm64

PROGRAMS := server sentinel drill
VERSION := $(shell sed -n 's/.*Picket = "\(.*\)"/\1/p' internal/process/version/version.go)
ARCHIVES := $(PLATFORMS:%=picket-$(VERSION)-%.tar.gz)
SHA256SUM := $(if $(shell command -v sha256sum),sha256sum,shasum -a 256)
LINTER := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

SIMULATORS := ./internal/testing/grouptest/sim ./internal/ha/consensus/sim ./sentinel/internal/sim
FIND_LONG := grep -rl 'testenv\.Long' --exclude-dir='.?*' --exclude-dir=node_modules
LONG_PACKAGES = $(sort $(dir $(shell $(FIND_LONG) --include='*_test.go' .)))

# Every target compiles as a release does, so the tests run what ships and
# each package is compiled once.
export CGO_ENABLED := 0
export GOFLAGS := $(shell go env GOFLAGS) -trimpath

.PHONY: build install dist test test-long test-invariants race bench lint check clean FORCE
.DELETE_ON_ERROR:

build:
	for name in $(PROGRAMS); do go build -o bin/picket-$$name ./cmd/$$name || exit 1; done

install: build
	install -d "$(DESTDIR)$(PREFIX)/bin"
	install -m 755 $(PROGRAMS:%=bin/picket-%) "$(DESTDIR)$(PREFIX)/bin"

dist: $(ARCHIVES:%=$(DIST)/%)
	cd $(DIST) && $(SHA256SUM) $(ARCHIVES) >SHA256SUMS

$(DIST)/%.tar.gz: platform = $(subst -, ,$(*:picket-$(VERSION)-%=%))
$(DIST)/%.tar.gz: FORCE
	rm -rf $(DIST)/$*
	for name in $(PROGRAMS); do \
		GOOS=$(word 1,$(platform)) GOARCH=$(word 2,$(platform)) \
		go build -ldflags='-s -w' -o $(DIST)/$*/bin/picket-$$name ./cmd/$$name || exit 1; \
	done
	cp -R deploy docs $(wildcard README* CONTRIBUTING* LICENSE*) $(DIST)/$*
	tar -czf $@ -C $(DIST) --owner=0 --group=0 --numeric-owner $*
	rm -rf $(DIST)/$*

# The quick suite has four minutes on a busy two-core machine, so no package may take three.
test:
	.ci/timed go test -timeout 3m ./...

# The simulations take every core, so the tests of real processes run apart from them.
test-long:
	PICKET_LONG=1 .ci/timed go test -count=1 -timeout 30m ./integration
	PICKET_LONG=1 .ci/timed go test -count=1 -timeout 30m $(filter-out ./integration/,$(LONG_PACKAGES))

# Only the differential test's long run is sure to reach every command.
test-invariants:
	go test -tags invariants ./internal/store/... ./internal/net/transport ./internal/net/session \
		./internal/persistence ./internal/persistence/aof ./internal/engine ./replication/... $(SIMULATORS)
	PICKET_LONG=1 go test -tags invariants ./internal/testing/differential

race:
	CGO_ENABLED=1 go test -race -short -timeout 20m ./...

bench: build
	go run ./internal/testing/benchmark $(ARGS)

lint:
	go run $(LINTER) run ./...

check:
	go build ./...
	go vet ./...
	go vet -tags invariants ./...
	@if $(FIND_LONG) --include='*.go' --exclude='*_test.go' .; then \
		echo 'test-long finds testenv.Long only in _test.go files: move the call there'; exit 1; \
	fi
	GOOS=darwin go build ./internal/server ./internal/drill/process

clean:
	rm -rf bin dist
