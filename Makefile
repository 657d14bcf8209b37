DB ?= postgres
PREFIX ?= /usr/local
VERSION ?= 0.1.0$(shell git log -1 --format=+git%cd.%h --date=format:%Y%m%d%H%M 2>/dev/null)
SEED ?= $(shell date +%s)
GOLANGCI_LINT = github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

# The binary is static, and the tests share its cache.
export CGO_ENABLED = 0

.PHONY: build install package test-package demo test test-faults test-browser test-matrix soak fuzz bench bench-long bench-tpcc lint clean

build:
	go build $(BUILDFLAGS) -ldflags '-s -w -X main.release=$(VERSION)' -o bin/refit ./cmd/refit

# Under sudo, which may have no Go, it takes the binary that make build has left.
install:
	@if command -v go >/dev/null || [ ! -x bin/refit ]; then $(MAKE) build; fi
	DESTDIR='$(DESTDIR)' PREFIX='$(PREFIX)' deploy/install bin/refit

package: BUILDFLAGS = -trimpath
package: build
	scripts/package bin/refit $(VERSION) dist

demo: build
	@scripts/install-servers $(DB)
	@go run ./test/demo -db $(DB)

test:
	@scripts/install-servers
	go test -count=1 -timeout 40m ./...

# The scenarios pass again with triggers in place of the log.
test-faults:
	@scripts/install-servers
	go test -count=1 -timeout 30m -tags faults -run TestFault ./test
	REFIT_TEST_CAPTURE=triggers go test -count=1 -timeout 30m -run TestScenarios ./test

test-browser:
	@scripts/install-servers postgres mariadb chromium
	REFIT_SCREENSHOTS='$(CURDIR)/dist/screenshots' go test -count=1 -tags browser -run TestBrowser ./test

test-package: package
	@scripts/install-servers
	go test -count=1 -tags packages -run TestPackages ./test -args -version=$(VERSION)

# MATRIX is a pattern for the tests, and RELEASES the servers, each run by itself.
MATRIX ?= TestScenarios|TestDrawnValues|TestTLS
RELEASES ?= postgres-14 postgres postgres-18 mariadb mysql-5.7
test-matrix:
	@scripts/install-servers postgres mariadb mysql-libraries
	@scripts/install-releases $(RELEASES)
	@failed=; for release in $(RELEASES); do \
		echo "$$release"; REFIT_TEST_RELEASES=$$release go test -count=1 -timeout 20m -run '$(MATRIX)' ./test || failed=1; \
	done; [ -z "$$failed" ]

soak:
	@scripts/install-servers
	go test -count=1 -timeout 0 -tags faults -v -run TestFaultsAtRandom ./test -args -faults=260 -seed=$(SEED)
	go test -count=1 -timeout 0 -run TestEveryHistory ./mapconvert -args -rapid.checks=300 -rapid.seed=$(SEED)
	go test -count=1 -timeout 0 -run TestDrawnValues ./test -args -rapid.checks=100 -rapid.seed=$(SEED)

FUZZTIME ?= 30s
fuzz:
	@set -e; for package in ./config ./capture ./internal/database ./internal/database/mysql ./internal/database/sqltext; do \
		go test -run '^$$' -fuzz . -fuzztime $(FUZZTIME) $$package; \
	done

# BENCH is a pattern for the benchmarks. They draw their plots in dist/plots.
BENCHMARK = REFIT_PLOTS='$(CURDIR)/dist/plots' go test -p 1 -run '^$$' -benchtime 1x -timeout 0 -bench
BENCH ?= Sysbench|Backlog|BufferSize|BatchSize
bench:
	@scripts/install-servers postgres mariadb sysbench nginx
	$(BENCHMARK) '$(BENCH)' ./mapconvert ./test

bench-long: BENCH = Interference|Scattered|Estimate|Scale|Memory|Pause|Join|Split|GroupSize|PassThrough|Held|Interruption
bench-long: bench

bench-tpcc:
	@scripts/install-servers postgres mariadb percona-toolkit
	$(BENCHMARK) TPCC ./test

lint: bin/golangci-lint
	@unformatted=$$(gofmt -l .); [ -z "$$unformatted" ] || { echo "Run gofmt -w on: $$unformatted"; exit 1; }
	go vet ./...
	go vet -tags faults ./...
	bin/golangci-lint run ./...

bin/golangci-lint:
	GOBIN='$(CURDIR)/bin' go install $(GOLANGCI_LINT)

clean:
	rm -rf bin dist
