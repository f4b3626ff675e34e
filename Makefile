# The Debian packages that each target uses. Without them the demo falls back on G.711 and has no map, and the tests that need one skip.
RUN_PACKAGES  := libvo-amrwbenc0 libopencore-amrwb0 libjs-leaflet
TEST_PACKAGES := $(RUN_PACKAGES) gcc libc6-dev libasound2 libopus0 libspandsp2 python3-numpy python3-scipy sox tshark libxml2-utils \
	baresip-core gstreamer1.0-tools gstreamer1.0-plugins-good iproute2 sip-tester curl python3-openpyxl chromium \
	kamailio kamailio-tls-modules

# With nothing cached, compiling takes longer than testing, and a compiler that collects less garbage is quicker.
QUICKLY := GOGC=400

# The race detector watches everything but pure arithmetic and SQLite's C, where it finds nothing and costs the most.
UNWATCHED := $(addprefix crosspatch/,$(addprefix transcode/internal/,acelp imbe resample) transcode/measure lmr/internal/baseband lmr/internal/mdc) \
	gonum.org/... github.com/thesyncim/gopus/... github.com/gotranspile/g722 modernc.org/sqlite/lib modernc.org/libc
RACE := -race $(foreach package,$(UNWATCHED),-gcflags=$(package)=-race=false)

CONSOLE := gateway/internal/console

LINTER_VERSION := v2.15.0
LINTER := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/crosspatch/golangci-lint-$(LINTER_VERSION)/golangci-lint

# Go's own installer leaves it off the path.
export PATH := $(PATH):/usr/local/go/bin

.PHONY: build demo test lint lint-console bench fuzz failover package go

build: go
	CGO_ENABLED=0 go build -trimpath -o bin/crosspatch ./cmd/crosspatch

demo: build
	@sh .ci/need $(RUN_PACKAGES)
	@bin/crosspatch demo --out bin/heard

# The end-to-end tests play speech in real time, so they get the machine to themselves. go vet is part of the linter.
test: go
	@sh .ci/need $(TEST_PACKAGES)
	$(QUICKLY) go build $(RACE) ./...
	go test $(RACE) -vet=off $$(go list ./... | grep -v '^crosspatch/hwtests')
	$(QUICKLY) CGO_ENABLED=0 go build ./...
	go test $(RACE) -vet=off -parallel 8 ./hwtests/...

lint: go lint-console $(LINTER)
	$(QUICKLY) CGO_ENABLED=0 $(LINTER) run ./...

lint-console: $(CONSOLE)/node_modules/.package-lock.json
	npm --prefix $(CONSOLE) run --silent lint

$(CONSOLE)/node_modules/.package-lock.json: $(CONSOLE)/package-lock.json
	@command -v npm >/dev/null || sh .ci/need npm
	npm --prefix $(CONSOLE) ci --ignore-scripts --no-audit --no-fund

# Real gateways, each in a network namespace of its own. RUN=killed picks some of the failures.
failover: go
	@sh .ci/need iproute2 iputils-arping
	go test -exec 'unshare --map-root-user --net --mount' -timeout 30m -count 1 -v -run 'TestFailover/$(RUN)' ./hwtests -failover

package: go
	@sh .ci/package

# Nothing else should run meanwhile.
bench: build
	@sh .ci/need $(RUN_PACKAGES) rtpengine-daemon libavcodec-extra
	go test -run '^$$' -bench . -benchtime 1x ./hwtests/internal/load
	bin/crosspatch load

# Each target in turn: make fuzz FUZZ_TIME=5m FUZZ_PACKAGES=./lmr/...
FUZZ_TIME     := 10s
FUZZ_MEMORY   := 2048
FUZZ_PACKAGES := ./...
fuzz: go
	@sh .ci/fuzz $(FUZZ_TIME) $(FUZZ_MEMORY) $(FUZZ_PACKAGES)

$(LINTER):
	$(QUICKLY) CGO_ENABLED=0 GOBIN=$(@D) go install -ldflags=-w github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINTER_VERSION)

go:
	@command -v go >/dev/null || { echo 'Install Go 1.26 or later: https://go.dev/doc/install' >&2; exit 1; }
