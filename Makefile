# Each target sets up its own environment in .venv. Only Python 3.11 or later is needed, and Node for `lint`.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

# The tests start some thousand Python processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test slow quick lint campaign observer soak fuzz oldest bench

demo: .venv/installed
	$(BIN)/doghouse demo

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 4 --dist loadfile -m "not slow"

slow: .venv/installed-dev
	$(BIN)/pytest --numprocesses 4 --dist loadfile -m slow

quick: .venv/installed-dev
	$(BIN)/pytest --numprocesses auto --dist worksteal --quiet --ignore tests/system --ignore tests/field --ignore tests/docs

lint: .venv/installed-dev node_modules/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint

campaign observer soak fuzz oldest: .venv/installed-dev
	$(BIN)/python -m tests.long.$@

.PHONY: docs
docs: .venv/installed
	$(BIN)/python docs/reference/generate.py

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[dev,fast,dask,das,sound]"
	touch $@ .venv/installed

node_modules/installed: package.json
	npm install --silent --no-audit --no-fund --ignore-scripts
	touch $@
