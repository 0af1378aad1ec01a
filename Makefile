# `make` alone lists the targets. Each installs the tools that it needs.

BIN := $(or $(CARGO_TARGET_DIR),target)/debug
TOOLS := .tools
PYTHON_TOOLS := $(TOOLS)/python/installed
TYPESCRIPT := $(TOOLS)/typescript
PEERS := $(TOOLS)/peers
export PATH := $(CURDIR)/$(TOOLS)/python/bin:$(CURDIR)/$(TOOLS)/monitoring/bin:$(PATH)

.PHONY: help build demo dev test lint conformance interop check-deploy bench postgres
.PHONY: test-postgres-18 chaos chaos-soak chaos-broken fuzz upgrade-dump

help:
	@sed -n 's/^\([a-z0-9-]*\):.*## \(.*\)/make \1|\2/p' $(MAKEFILE_LIST) | awk -F'|' '{printf "%-20s%s\n", $$1, $$2}'

build: ## Build the five binaries
	cargo build --locked --workspace

demo: build postgres ## Start Writ, tell its story in one screen, and stop it
	@scripts/demo.sh "$(BIN)"

dev: build postgres ## Run Writ on the examples until Ctrl-C
	"$(BIN)/writ" dev --world examples

test: postgres ## Run all tests, on the real binaries and a real Postgres
	cargo test --locked --workspace --no-fail-fast

test-postgres-18: ## Run all tests on Postgres 18
	scripts/with-postgres-18.sh cargo test --locked --workspace --no-fail-fast

chaos: postgres ## Inject faults for a minute, and check the promises: ARGS='--seed 7'
	cargo test --locked --workspace --test chaos -- run $(ARGS)

chaos-soak: postgres ## The same for 20 minutes, and check that no daemon grows
	cargo test --locked --workspace --test chaos -- run --soak --duration 20m $(ARGS)

chaos-broken: postgres ## Break eight mechanisms in a scratch copy, and see each caught
	scripts/chaos-broken.sh $(ARGS)

fuzz: ## Fuzz each of Writ's own parsers for 3 minutes: ARGS='60 cel world'
	scripts/fuzz.sh $(or $(ARGS),180)

upgrade-dump: postgres $(PYTHON_TOOLS) ## Record this release's database and proto for later ones
	KEEP_UPGRADE_DUMP=1 cargo test --locked --workspace --test e2e a_dump_of_this_build
	buf build proto --exclude-source-info --output proto/released.binpb

lint: $(PYTHON_TOOLS) ## Check formatting and lints: Rust, the proto and Python
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- --deny warnings
	cargo clippy --locked --workspace --test chaos -- --deny warnings
	patch --quiet --dry-run --strip 1 < tests/chaos/broken.patch
	buf lint proto
	buf breaking proto --against proto/released.binpb
	ruff format --check
	ruff check
	mypy

conformance: ## Run CEL conformance cases through the compiler and sandbox: CASES=FILE
	@test -f "$(CASES)" || { echo "name a file of cases: make conformance CASES=FILE"; exit 2; }
	WRIT_CEL_CASES="$(abspath $(CASES))" cargo test --locked --workspace --test conformance -- --nocapture

interop: build postgres $(PYTHON_TOOLS) $(TYPESCRIPT)/installed ## Check Writ with independent clients: WORKLOAD=GENERATOR.py
	@test -f "$(WORKLOAD)" || { echo "name a workload generator: make interop WORKLOAD=FILE"; exit 2; }
	@command -v curl >/dev/null || scripts/install-packages.sh curl
	WRIT_BIN="$(abspath $(BIN))" WORKLOAD="$(abspath $(WORKLOAD))" pytest tests/interop

check-deploy: build postgres $(PYTHON_TOOLS) ## Check the chart, compose file, dashboards, alerts and traces
	@scripts/ensure-monitoring.sh "$(CURDIR)/$(TOOLS)/monitoring"
	WRIT_BIN="$(abspath $(BIN))" pytest tests/deploy

bench: postgres $(PEERS)/installed ## Run Writ beside Cerbos and graphile-worker: ARGS='decisions --rounds 3'
	PEERS="$(abspath $(PEERS))" PLOT="$(abspath $(TOOLS))/latency.svg" \
		cargo bench --locked --workspace --bench peers -- $(ARGS)

postgres:
	@scripts/ensure-postgres.sh

$(PYTHON_TOOLS): requirements.txt
	python3 -m venv "$(TOOLS)/python"
	"$(TOOLS)/python/bin/pip" install --quiet --disable-pip-version-check --requirement requirements.txt
	@touch "$@"

$(PEERS)/installed: bench/package.json
	mkdir -p "$(PEERS)" && cp bench/package.json "$(PEERS)"
	npm install --prefix "$(PEERS)" --no-audit --no-fund --ignore-scripts
	@touch "$@"

$(TYPESCRIPT)/installed: tests/interop/typescript/package.json
	@command -v npm >/dev/null || scripts/install-packages.sh nodejs npm
	mkdir -p "$(TYPESCRIPT)" && cp tests/interop/typescript/package.json "$(TYPESCRIPT)"
	npm install --prefix "$(TYPESCRIPT)" --no-audit --no-fund --ignore-scripts
	@touch "$@"
