PREFIX ?= /usr/local
DIST ?= dist
PLATFORMS ?= linux-amd64 linux-arm64 darwin-amd64 darwin-arm64

PROGRAMS := server sentinel drill
VERSION := $(shell sed -n 's/.*Picket = "\(.*\)"/\1/p' internal/process/version/version.go)
ARCHIVES := $(PLATFORMS:%=picket-$(VERSION)-%.tar.gz)
SHA256SUM := $(if $(shell command -v sha256sum),sha256sum,shasum -a 256)
LINTER := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

# Every target compiles as a release does, so the tests run what ships and
# each package is compiled once.
export CGO_ENABLED := 0
export GOFLAGS := $(shell go env GOFLAGS) -trimpath

.PHONY: build install dist test race bench lint check clean FORCE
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
	cp -R deploy docs $(wildcard README* LICENSE*) $(DIST)/$*
	tar -czf $@ -C $(DIST) --owner=0 --group=0 --numeric-owner $*
	rm -rf $(DIST)/$*

test:
	go test -timeout 20m ./...

race:
	CGO_ENABLED=1 go test -race -short -timeout 20m ./...

bench: build
	go run ./internal/testing/benchmark $(ARGS)

lint:
	go run $(LINTER) run ./...

check:
	go build ./...
	go vet ./...
	GOOS=darwin go build ./internal/server ./internal/drill/process

clean:
	rm -rf bin dist
