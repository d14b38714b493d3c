# pkg-config gives flags for DPDK that cgo refuses unless told: "-include rte_config.h", and processor features such as
# Debian 13's -mrtm. internal/testkit/testenv has the same pattern.
export CGO_CFLAGS_ALLOW := -include|rte_config.h|-m[a-z0-9.=-]+

# sudo replaces PATH with one that lacks the usual place of Go.
export PATH := $(PATH):/usr/local/go/bin

# The version comes from scripts/version. Go's own question to git fails in another user's clone.
export GOFLAGS += -buildvcs=false

VERSION = $(shell scripts/version)
LINT_VERSION := v2.15.0
LINT := build/tools/$(LINT_VERSION)/golangci-lint
GO_PACKAGES := ca-certificates gcc libc6-dev
BUILD_PACKAGES := $(GO_PACKAGES) pkg-config libdpdk-dev
LINT_PACKAGES := $(BUILD_PACKAGES) mypy flake8 node-typescript eslint
TEST_PACKAGES := $(BUILD_PACKAGES) procps iproute2 iputils-ping curl python3 python3-scapy frr bird2 openvswitch-common chromium \
	dnsmasq-base isc-dhcp-client keepalived tshark
INTEROP_PACKAGES := $(TEST_PACKAGES) qemu-system-x86 busybox-static cpio ethtool

# Under sudo, what a target has made goes to the clone's owner, who can then build again.
give_back = @[ "$$(id -u)" != 0 ] || chown -R --reference=. $(1) || true

.PHONY: build demo install uninstall deb test test-tools test-dpdk lint bench interop test-vm test-packages soak faults fuzz promises record-release clean

build:
	@scripts/need-packages $(BUILD_PACKAGES)
	go build -ldflags "-X segue/app.version=$(VERSION)" -o bin/segue ./app/segue
	$(call give_back,bin)

demo: build
	bin/segue demo

# These two take PREFIX and DESTDIR.
install: build
	scripts/install

uninstall:
	scripts/install remove

deb: build
	@scripts/need-packages dpkg-dev
	scripts/build-deb
	$(call give_back,build)

# The linter compiles while the packages install.
test:
	@scripts/need-packages $(GO_PACKAGES)
	@$(MAKE) --no-print-directory -j2 test-tools $(LINT)
	@$(MAKE) --no-print-directory build lint
	scripts/test

test-tools:
	@scripts/need-packages $(TEST_PACKAGES) $(LINT_PACKAGES)
	@[ "$$(id -u)" != 0 ] || scripts/need-frr10 >/dev/null
	@scripts/need-ovs >/dev/null

# The tests of all that calls DPDK, for trying another version of it.
test-dpdk:
	@scripts/need-packages $(BUILD_PACKAGES) procps iproute2 iputils-ping
	go test -short -count 1 -p 1 ./dataplane/dpdk/... ./dataplane/forwarder/...

lint: $(LINT)
	@scripts/need-packages $(LINT_PACKAGES)
	$(LINT) run --build-tags interop,vm ./...
	cd bench/trex && mypy segue_profile.py testdata/evaluate.py && flake8
	scripts/check-console

$(LINT):
	@scripts/need-packages $(GO_PACKAGES)
	GOBIN="$$PWD/$(@D)" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
	$(call give_back,build)

bench: build
	bin/segue bench --out build/bench $(BENCH_FLAGS)

interop: build
	@scripts/need-packages $(INTEROP_PACKAGES)
	go test -tags interop -count 1 -timeout 20m -v ./interop
	go test -tags interop -count 1 -run TestPCI -v ./dataplane/forwarder

test-vm: build
	@scripts/need-packages $(INTEROP_PACKAGES)
	go test -tags vm -count 1 -timeout 40m -v ./e2e/vm

# This takes SUITE, ROOTS and TESTS: see packaging/test/run.
test-packages:
	@scripts/need-packages debootstrap e2fsprogs git qemu-system-x86
	packaging/test/run $(TESTS)

SOAK_TIME := 30m
soak: build
	@scripts/need-packages $(TEST_PACKAGES)
	go test -count 1 -timeout 0 -v ./e2e/soak -duration $(SOAK_TIME)

FAULTS_SEED := 1
faults: build
	@scripts/need-packages $(TEST_PACKAGES)
	go test -count 1 -timeout 0 -v ./e2e/faults -all -seed $(FAULTS_SEED)

FUZZ_TIME := 30s
fuzz:
	scripts/fuzz $(FUZZ_TIME)

# See docs/promises.md. With CI set, a check that lacks root fails where it would skip.
PROMISE_TESTS := CI=true go test -count 1 -run '^TestPromised' ./app/... ./mgmt/... ./internal/testkit/promise/... ./e2e/promise
promises:
	@scripts/need-packages $(BUILD_PACKAGES)
	$(PROMISE_TESTS)

RELEASE = $(VERSION)
record-release: promises
	@[ ! -e "internal/testkit/promise/releases/$(RELEASE)" ] || { echo "$(RELEASE) is recorded already" >&2; exit 1; }
	RECORD_RELEASE="$(RELEASE)" $(PROMISE_TESTS)
	$(call give_back,internal/testkit/promise/releases)

clean:
	rm -rf bin build
