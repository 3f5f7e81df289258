# The race detector needs a C compiler; without one the tests run all the same.
RACE := $(shell [ "$$(go env CGO_ENABLED)" = 1 ] && command -v "$$(go env CC)" >/dev/null && echo -race)

# Tools are installed by version into bin/, so that they stay out of go.mod.
BIN := $(CURDIR)/bin
LINT_VERSION := v2.15.0
LINT := $(BIN)/golangci-lint-$(LINT_VERSION)
# integration/internal/natsrig names this version too.
NATS_VERSION := v2.15.3
NATS := $(BIN)/nats-server-$(NATS_VERSION)

# The benchmark is a module of its own, which keeps its peers out of go.mod.
BENCH := integration/bench
# So is the example adapter, as an outsider's would be.
EXAMPLE := adapters/example

.PHONY: build fuzz test test-race test-live test-bench soak bench bench-slurm lint nats-server generate dist api api-reset

build:
	CGO_ENABLED=0 go build -o heimdall ./cmd/heimdall

# Static binaries and Debian packages. Needs git and dpkg-deb.
DIST := dist
ARCHES := amd64 arm64
dist:
	.ci/dist "$(DIST)" $(ARCHES)

# Adds what is new to the record of what must keep working.
api:
	go test -count=1 ./integration/api -run '^TestRecord$$' -record=add

# Writes the record afresh, and so gives up whatever has gone.
api-reset:
	go test -count=1 ./integration/api -run '^TestRecord$$' -record=reset

# The race detector takes most of the time, so it gets the packages that share state among goroutines.
RACING := ./adapters/... ./pep/... ./pdp/server ./pdp/internal/cluster ./pdp/internal/engine ./pdp/internal/store

test: $(NATS)
	go test $$(go list ./... | grep -vxF "$$(go list $(RACING))")
	go test $(RACE) $(RACING)

# Everything under it, the binary of the end-to-end tests too.
test-race: $(NATS)
	go test -race ./...

# Tests with programs that we did not write, which it installs from Debian.
test-live: $(NATS)
	.ci/install-live
	.ci/test-live $(ARGS)

# The long runs of docs/reliability.md, one after the other. Needs Linux.
SEEDS := 1000
KILLS := 200
STEADY := 10m
soak:
	go test -count=1 -v -timeout 0 ./pdp/internal/monitor -run '^TestThePromisesHold' -seeds $(SEEDS)
	go test -count=1 -v -timeout 0 ./integration -run '^TestThePromisesSurviveKills$$' -kills $(KILLS)
	go test -count=1 -v -timeout 0 ./integration -run '^TestRetentionSurvivesKills$$' -kills $(KILLS)
	go test -count=1 -v -timeout 0 ./integration -run '^TestMemoryAndDiskStayLevel$$' -steady $(STEADY)

# SQLite, one of the peers, needs a C compiler.
test-bench: $(NATS)
	go -C $(BENCH) test ./...

# make bench ARGS=-h lists the options. Their paths start at this folder.
bench: $(NATS)
	go -C $(BENCH) build -o $(BIN)/bench .
	@$(BIN)/bench $(ARGS)

# The time that the hook adds to sbatch, on clusters of its own. Needs root.
bench-slurm:
	.ci/install-live
	go test -tags live,bench -count=1 -v -run '^TestSbatchCost$$' ./integration/live

# Each fuzz target in turn. What it finds goes into testdata/fuzz, and is a test from then on.
FUZZTIME := 20s
fuzz:
	.ci/fuzz $(FUZZTIME) $(ARGS)

lint: $(LINT)
	go vet -tags live,bench ./...
	$(LINT) run
	go -C $(BENCH) vet ./...
	cd $(BENCH) && $(LINT) run
	go -C $(EXAMPLE) vet ./...
	cd $(EXAMPLE) && $(LINT) run

$(LINT):
	GOBIN=$(BIN) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
	mv $(BIN)/golangci-lint $@

nats-server: $(NATS)

$(NATS):
	GOBIN=$(BIN) go install github.com/nats-io/nats-server/v2@$(NATS_VERSION)
	mv $(BIN)/nats-server $@

# Needs protoc.
generate:
	go generate ./wsdl
	GOBIN=$(BIN) go install google.golang.org/protobuf/cmd/protoc-gen-go@v1.36.12
	GOBIN=$(BIN) go install google.golang.org/grpc/cmd/protoc-gen-go-grpc@v1.6.2
	PATH="$(BIN):$$PATH" protoc --go_out=paths=source_relative:. --go-grpc_out=paths=source_relative:. pdp/internal/pb/*.proto \
		adapters/plugin/internal/pb/*.proto
