# Only Go and make are needed. Tests that want more say so and are skipped.

GOLANGCI_LINT := v2.15.0
NFPM          := v2.48.0
VERSION       ?= $(shell git describe --tags --match 'v*' --dirty 2>/dev/null || echo v0.0.0-$$(git rev-parse --short HEAD 2>/dev/null || echo source))
PREFIX        ?= $(if $(filter 0,$(shell id -u)),/usr/local,$(HOME)/.local)
TESTFLAGS     ?=

BUILD := CGO_ENABLED=0 go build -trimpath -ldflags '-s -w -X main.version=$(VERSION)'
# Tools are built as the program is, so that they share compiled packages with it.
TOOL  := CGO_ENABLED=0 GOBIN=$(CURDIR)/bin go install -trimpath -ldflags '-s -w'
LINT  := bin/golangci-lint-$(GOLANGCI_LINT)
DEB   := bin/nfpm-$(NFPM)

.PHONY: build run demo test test-agents test-arm64 lint bench endurance prices install dist tools clean

build:
	$(BUILD) -o bin/aa-proxy ./cmd/aa-proxy

run: build
	bin/aa-proxy serve $(ARGS)

demo: build
	bin/aa-proxy demo

test:
	go tool gotestsum --format pkgname --format-hide-empty-pkg -- -timeout 14m $(TESTFLAGS) ./...

# Real agent CLIs from npm, against a scripted origin. Needs Linux and Node, and downloads about 400 MB.
test-agents:
	npm install --silent --no-audit --no-fund --ignore-scripts --prefix .cache/agents \
		@anthropic-ai/claude-code@2.1.352 @openai/codex@0.177.3 @google/gemini-cli@0.72.0 opencode-ai@1.19.5
	go test -tags agents -count=1 -v -run RealAgents ./e2e

# On arm64 the scanner takes another path than on amd64. Needs qemu-user.
test-arm64:
	CGO_ENABLED=0 GOARCH=arm64 go test -exec qemu-aarch64 -timeout 30m ./internal/credential/... ./internal/wire/socket
	CGO_ENABLED=0 GOARCH=arm64 go run -exec qemu-aarch64 ./cmd/aa-proxy demo

bench: build
	go run ./tools/bench $(ARGS)

endurance:
	go test -run '^$$' -bench . -benchtime 1x -timeout 30m ./e2e

lint: $(LINT)
	go build ./...
	go vet -tags agents ./...
	CGO_ENABLED=0 go run -trimpath -race=false ./tools/typecheck darwin/arm64 windows/amd64
	$(LINT) run

tools: $(LINT) $(DEB)

$(DEB):
	$(TOOL) github.com/goreleaser/nfpm/v2/cmd/nfpm@$(NFPM)
	mv bin/nfpm $@

$(LINT):
	$(TOOL) github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT)
	mv bin/golangci-lint $@

# Rebuilds the tables of prices and output limits from npm packages. Needs Node.
prices:
	node tools/prices/generate.mjs
	node tools/prices/limits.mjs

install: build
	install -d '$(DESTDIR)$(PREFIX)/bin'
	install -m 755 bin/aa-proxy '$(DESTDIR)$(PREFIX)/bin/aa-proxy'

DIST      ?= dist
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64

# An archive for each platform, a Debian package for each Linux one, and their checksums. The archives hold the manual as committed.
dist: $(DEB)
	set -e; mkdir -p '$(DIST)'; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; \
	export NUMBER='$(VERSION:v%=%)' BINARY="$$work/aa-proxy" NOTICES="$$work/NOTICES"; \
	go build -o "$$work/notices-tool" ./tools/notices; \
	for platform in $(PLATFORMS); do \
		export GOOS=$${platform%/*} GOARCH=$${platform#*/}; name=aa-proxy_$${NUMBER}_$${GOOS}_$$GOARCH; \
		$(BUILD) -o "$$BINARY" ./cmd/aa-proxy; \
		"$$work/notices-tool" $$GOOS $$GOARCH > "$$NOTICES"; \
		git -c tar.umask=022 archive --prefix="$$name/" --add-file="$$BINARY" --add-file="$$NOTICES" -o "$(DIST)/$$name.tar.gz" HEAD README.md docs deploy; \
		[ $$GOOS != linux ] || $(DEB) package -f deploy/debian/nfpm.yaml -t "$(DIST)/aa-proxy_$${NUMBER}_$$GOARCH.deb"; \
	done
	cd '$(DIST)' && $$(command -v sha256sum || echo shasum -a 256) aa-proxy_$(VERSION:v%=%)_* > SHA256SUMS

clean:
	rm -rf bin dist
