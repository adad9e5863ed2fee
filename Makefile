PYTHON ?= python3
BIN := .venv/bin

LOWEST ?= .venv-lowest
TESTS ?= tests
WS_SRR_TESTS := $(wildcard tests/solvers/test_working_set*.py) tests/solvers/test_fuzz.py

.PHONY: run test test-widths test-lowest lint

run: .venv/installed
	$(BIN)/lassorace run

test: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadfile

# Sums are rounded differently at each width of the vector lanes, and `test` sees only the processor's own.
test-widths: .venv/installed-dev
	LASSORACE_VECTOR_BYTES=32 $(BIN)/pytest -q -n 2 $(WS_SRR_TESTS)
	LASSORACE_VECTOR_BYTES=64 $(BIN)/pytest -q -n 2 $(WS_SRR_TESTS)

test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest -q $(TESTS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lassorace needs Python 3.11 or later: name one with PYTHON=...")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@ .venv/installed

# Every "name>=version" in pyproject.toml becomes "name==version".
$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	grep -oE '"[a-z][][a-z0-9-]*>=[0-9.]+' pyproject.toml | sed -E 's/"//; s/\[.*\]//; s/>=/==/' > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/lowest.txt --editable '.[dev,skglm]'
	@touch $@
