# Needs only make and Python 3.11 or later. `make run ARGS="--port 8080"` passes options on.
PYTHON ?= python3
BIN := .venv/bin
SERVING := .venv/.serving
INSTALLED := .venv/.installed
PIP := $(BIN)/pip install --disable-pip-version-check --constraint constraints.txt

.PHONY: run test lint format install peers constraints openapi fixtures

run: $(SERVING)
	exec $(BIN)/caudal serve $(ARGS)

# Three at a time, since the fault tests mostly wait; one BLAS thread each, as in the service.
# The tests start hundreds of processes, which would each compile the package where bytecode is not written.
test: $(INSTALLED)
	$(BIN)/python -m compileall -q app
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(INSTALLED)
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

install: $(INSTALLED)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Caudal needs Python 3.11 or later: pass one, as in make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

$(SERVING): pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing what serving needs into .venv; this happens once."
	$(PIP) --editable .
	touch $@

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) --editable '.[dev]'
	touch $(SERVING) $@

# The libraries that benchmarks compare with need older pins, so they get an environment of their own.
peers:
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet --editable '.[peers]'

# Pin the newest versions that pyproject.toml allows. Run it with the oldest supported Python.
constraints:
	$(PYTHON) -m venv --clear .venv-pins
	.venv-pins/bin/pip install --quiet --editable '.[dev]'
	.venv-pins/bin/pip list --format freeze --exclude caudal --exclude pip --exclude setuptools > constraints.txt
	rm -r .venv-pins

openapi: $(INSTALLED)
	$(BIN)/python -m tests.upgrades.record openapi

fixtures: $(INSTALLED)
	$(BIN)/python -m tests.upgrades.record release
