PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test test-system test-extended bench bench-audit fuzz lint format

demo: .venv/installed-demo
	@exec $(BIN)/admin-gateway demo $(ARGS)

# More workers than a small machine has cores, since many of these tests wait.
test: .venv/installed-test
	$(BIN)/pytest -n 3 -m "not system" $(ARGS)

test-system: .venv/installed-test
	$(BIN)/pytest -n 2 --dist loadfile -m "system and not extended" $(ARGS)

test-extended: .venv/installed-test
	$(BIN)/pytest -n 2 -m extended $(ARGS)

bench: .venv/installed-test
	@$(BIN)/python -m tests.bench $(ARGS)

bench-audit: .venv/installed-test
	$(BIN)/python -m tests.bench.audit $(ARGS)

fuzz: .venv/installed-fuzz
	$(BIN)/python -m tests.fuzz $(ARGS)

lint: .venv/installed-lint node_modules/.package-lock.json
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	node_modules/.bin/eslint .
	node_modules/.bin/tsc
	$(BIN)/hadolint Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec deploy/compose/compose.yaml

format: .venv/installed-lint
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11" * (sys.version_info < (3, 11)) or 0)'
	$(PYTHON) -m venv .venv

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv what '$*' needs"
	@$(INSTALL) --editable ".[$*]"
	@touch $@

node_modules/.package-lock.json: package-lock.json
	@command -v npm >/dev/null || { echo "npm is missing: install Node.js 20 or later"; exit 1; }
	npm ci --ignore-scripts --no-audit --no-fund
