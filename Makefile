PREFIX ?= /usr/local
PROGRAMS := server sentinel drill
LINTER := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
BUILD := CGO_ENABLED=0 go build -trimpath

.PHONY: build install test race lint check clean

build:
	for name in $(PROGRAMS); do $(BUILD) -o bin/picket-$$name ./cmd/$$name || exit 1; done

install: build
	install -d "$(DESTDIR)$(PREFIX)/bin"
	install -m 755 $(PROGRAMS:%=bin/picket-%) "$(DESTDIR)$(PREFIX)/bin"

test:
	go test ./...

race:
	go test -race -short ./...

lint:
	go run $(LINTER) run ./...

check:
	go build ./...
	go vet ./...
	GOOS=darwin go build ./cmd/server ./cmd/sentinel ./cmd/drill

clean:
	rm -rf bin dist
