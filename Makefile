# Each target installs what it needs, inside this folder, the first time that it runs.
UV := scripts/uv
BIN := .venv/bin
CDK := .tools/cdk/node_modules/.bin/cdk
# A distribution's Python is built with optimisations that pyenv's lacks, so it comes first if it will do.
PYTHON ?= $(shell /usr/bin/python3 -c 'import sqlite3, sys; assert sys.version_info >= (3, 11); print(sys.executable)' \
	2>/dev/null || echo '>=3.11')
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup --no-loadscope-reorder
# uv, unlike pip, leaves modules uncompiled, and where Python may not cache them each start takes twice as long.
INSTALL := $(UV) pip install --quiet --compile-bytecode
COMPILE := $(UV) pip compile --quiet --universal --generate-hashes --no-header --python-version 3.11

.PHONY: bench bytecode deploy demo docs help install test test-quick lint pin clean system-tools test-tools

demo: install ## Ingest a generated example, then see an infected one held
	@$(BIN)/python examples/demo.py

install: .venv/.runtime bytecode system-tools ## Install the command as .venv/bin/strongroom

test: test-tools ## Run every test
	$(PYTEST) $(ARGS)

test-quick: test-tools ## Run the main job's tests, and a sample of all the rest
	$(PYTEST) -m quick $(ARGS)

docs: .venv/.runtime ## Write docs/commands.md again after a change to a command
	$(BIN)/python scripts/write_command_reference.py > docs/commands.md

bench: install .venv/.dev .tools/peers/.ready ## Measure beside the peers; ARGS="ingest fixity" picks some
	@scripts/install-system-tools --for-bench
	@$(BIN)/python -m bench.run $(ARGS)

lint: .venv/.dev ## Run ruff, mypy and import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

deploy: .venv/.dev ## Deploy the stack with your AWS login; ARGS="-c email=you@example.org" gives settings
	@$(BIN)/python -m infra.preflight $(ARGS)
	@scripts/install-node-tool cdk
	$(CDK) bootstrap $(ARGS)
	$(CDK) deploy $(ARGS)

pin: ## Write requirements/ again after a change to pyproject.toml
	$(COMPILE) pyproject.toml --group dev -o requirements/dev.txt
	$(COMPILE) pyproject.toml -c requirements/dev.txt --no-annotate -o requirements/runtime.txt
	$(COMPILE) --group layer -c requirements/dev.txt --no-annotate -o requirements/layer.txt
	$(COMPILE) --group web -c requirements/dev.txt --no-annotate -o requirements/web.txt
	$(COMPILE) --group emulator -o requirements/emulator.txt
	$(COMPILE) --group ocfl -o requirements/ocfl.txt
	$(COMPILE) --group peers -o requirements/peers.txt

help: ## List these targets
	@awk -F ':.* ## ' '/^[a-z-]+:.* ## / { printf "%-12s %s\n", $$1, $$2 }' Makefile

clean: ## Remove all that make has installed or built
	rm -rf .venv .tools .demo build dist cdk.out

bytecode: .venv/.runtime
	@$(BIN)/python -m compileall -q layers/core/strongroom

system-tools:
	@scripts/install-system-tools

test-tools: .venv/.dev bytecode .tools/emulator/.ready .tools/ocfl/.ready
	@scripts/install-system-tools --for-tests
	@scripts/install-node-tool azurite
	@scripts/install-node-tool cdk
	@scripts/install-rclone

.venv/.runtime: requirements/runtime.txt pyproject.toml
	@test -x $(BIN)/python || $(UV) venv --quiet --python "$(PYTHON)" .venv
	$(INSTALL) --python .venv --require-hashes -r $<
	$(INSTALL) --python .venv --no-deps -e .
	@touch $@

.venv/.dev: requirements/dev.txt .venv/.runtime
	$(INSTALL) --python .venv --require-hashes -r $<
	@touch $@

.tools/%/.ready: requirements/%.txt | .venv/.runtime
	@test -x $(@D)/bin/python || $(UV) venv --quiet --python $(BIN)/python $(@D)
	$(INSTALL) --python $(@D) --require-hashes -r $<
	@touch $@
