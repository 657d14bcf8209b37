DB ?= postgres
SEED ?= $(shell date +%s)
GOLANGCI_LINT = github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

.PHONY: build demo test soak bench lint clean

build:
	go build -trimpath -o bin/refit ./cmd/refit

demo: build
	@scripts/install-servers $(DB)
	@go run ./test/demo -db $(DB)

test:
	@scripts/install-servers
	go test -count=1 -timeout 20m ./...

soak:
	@scripts/install-servers
	go test -count=1 -timeout 0 -run TestEveryHistory ./mapconvert -args -rapid.checks=300 -rapid.seed=$(SEED)

bench:
	@scripts/install-servers
	go test -p 1 -run '^$$' -bench . -benchtime 1x -timeout 60m ./mapconvert ./test

lint: bin/golangci-lint
	@unformatted=$$(gofmt -l .); [ -z "$$unformatted" ] || { echo "Run gofmt -w on: $$unformatted"; exit 1; }
	go vet ./...
	bin/golangci-lint run ./...

bin/golangci-lint:
	GOBIN='$(CURDIR)/bin' go install $(GOLANGCI_LINT)

clean:
	rm -rf bin
