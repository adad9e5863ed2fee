PYTHON ?= python3
BIN := .venv/bin

LOWEST ?= .venv-lowest
TESTS ?= tests

.PHONY: run test test-lowest lint

run: .venv/installed
	$(BIN)/lassorace run

test: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadfile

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
