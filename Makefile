PYTHON ?= python3
VENV ?= .venv
# CI sets INSTALL=install, to test the package as users get it.
INSTALL ?= install --editable
BIN = $(VENV)/bin
PYTEST = $(BIN)/pytest --numprocesses auto --dist worksteal

.PHONY: run test test-all lint bench docs

run: $(VENV)/.run
	$(BIN)/rateio compare

test: $(VENV)/.dev
	$(PYTEST) -m "not large" tests

test-all: $(VENV)/.dev
	$(PYTEST) --nbmake tests notebooks

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.dev
	$(BIN)/python benchmarks/run.py

docs: $(VENV)/.dev
	$(BIN)/python tools/generate.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip $(INSTALL) . --quiet --constraint constraints.txt
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip $(INSTALL) ".[dev]" --quiet --constraint constraints.txt
	touch $@ $(VENV)/.run
