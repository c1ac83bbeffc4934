PYTHON ?= python3
BIN := .venv/bin
CDK_VERSION := 2.1149.0
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: bench docs install demo test test-api test-deploy test-install test-mutants test-node test-sdks soak soak-counting lint format lock

install: .venv/installed

.venv/installed: pyproject.toml requirements-dev.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -r requirements-dev.txt -e .
	touch $@

demo: install
	$(BIN)/meterwell demo

test: install
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

test-api: install
	$(BIN)/pytest -n 2 --dist loadfile -m api tests

# The package bundles all that it needs, so its version pins everything and there is no lock file.
.venv/cdk/$(CDK_VERSION): | .venv/installed
	$(BIN)/npm install --silent --prefix .venv/cdk --no-save --no-package-lock --no-audit --no-fund --ignore-scripts \
		aws-cdk@$(CDK_VERSION)
	touch $@

test-deploy: install .venv/cdk/$(CDK_VERSION)
	$(BIN)/pytest -m deploy tests/infra/deploy

test-install: install
	$(BIN)/pytest -n 2 -m install tests/cli/test_install.py

# Other products' clients get an environment of their own: Lago's needs a typeguard that the CDK does not allow.
.venv/sdks/installed: tests/sdks/requirements.txt | .venv/installed
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python .venv/sdks
	$(BIN)/uv pip sync --quiet --compile-bytecode --python .venv/sdks/bin/python $<
	touch $@

test-sdks: install .venv/sdks/installed
	$(BIN)/pytest -m sdks tests/sdks

# The example names exact versions. A lock file would tie it to one registry.
.venv/node/installed: examples/node/package.json | .venv/installed
	mkdir -p $(@D)
	cp $< $(@D)
	$(BIN)/npm install --silent --prefix $(@D) --no-package-lock --no-audit --no-fund --ignore-scripts
	touch $@

test-node: install .venv/node/installed
	$(BIN)/pytest -m node tests/examples

bench: install
	$(BIN)/python -m bench

soak: install
	$(BIN)/python -m soak $(SEEDS)

soak-counting: install
	$(BIN)/python -m soak --counting $(SEEDS)

test-mutants: install
	$(BIN)/pytest -n 2 -m mutants tests/soak tests/standing

docs: install
	$(BIN)/meterwell schema > configuration.schema.json
	$(BIN)/python -m docs.generate

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: install
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

# Versions only: a lock with download addresses would tie the project to one registry.
lock:
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra dev pyproject.toml -o requirements-dev.txt
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		tests/sdks/requirements.in -o tests/sdks/requirements.txt
	for bundle in infra/meterwell_infra/aws/pins/*.in; do \
		$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
			--constraints requirements-dev.txt $$bundle -o $${bundle%.in}.txt || exit; \
	done
