# pkg-config gives DPDK's flags with "-include rte_config.h", which cgo refuses unless told.
export CGO_CFLAGS_ALLOW := -include|rte_config.h

# sudo replaces PATH with one that lacks the usual place of Go.
export PATH := $(PATH):/usr/local/go/bin

LINT_VERSION := v2.15.0
LINT := build/tools/$(LINT_VERSION)/golangci-lint
BUILD_PACKAGES := gcc libc6-dev pkg-config libdpdk-dev
TEST_PACKAGES := $(BUILD_PACKAGES) iproute2 iputils-ping curl python3 python3-scapy frr bird2 chromium
INTEROP_PACKAGES := $(TEST_PACKAGES) qemu-system-x86 busybox-static cpio tshark

.PHONY: build demo test lint bench interop test-vm soak fuzz clean

build:
	@scripts/need-packages $(BUILD_PACKAGES)
	go build -o bin/segue ./app/segue

demo: build
	bin/segue demo

# One package at a time: routers under test pin their lcores to CPUs.
test: build lint
	@scripts/need-packages $(TEST_PACKAGES)
	go test -p 1 -timeout 15m ./...

lint: $(LINT)
	@scripts/need-packages $(BUILD_PACKAGES) mypy flake8
	$(LINT) run --build-tags interop,vm ./...
	cd bench/trex && mypy segue_profile.py testdata/evaluate.py && flake8

$(LINT):
	GOBIN="$(CURDIR)/$(@D)" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

bench: build
	bin/segue bench --out build/bench $(BENCH_FLAGS)

interop: build
	@scripts/need-packages $(INTEROP_PACKAGES)
	go test -tags interop -count 1 -timeout 20m -v ./interop
	go test -tags interop -count 1 -run TestPCI -v ./dataplane/forwarder

test-vm: build
	@scripts/need-packages $(INTEROP_PACKAGES)
	go test -tags vm -count 1 -timeout 20m -v ./e2e/vm

SOAK_TIME := 30m
soak: build
	@scripts/need-packages $(TEST_PACKAGES)
	go test -count 1 -timeout 0 -v ./e2e/soak -duration $(SOAK_TIME)

FUZZ_TIME := 30s
fuzz:
	scripts/fuzz $(FUZZ_TIME)

clean:
	rm -rf bin build
