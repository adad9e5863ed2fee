PYTHON ?= python3
BIN := .venv/bin

LOWEST ?= .venv-lowest
TESTS ?= tests
KERNELS := src/lassorace/fitting/kernels
KERNEL_SOURCES := $(shell find $(KERNELS) -name '*.py' -o -name '*.txt')
KERNEL_TESTS := $(wildcard tests/solvers/test_working_set*.py) \
	$(addprefix tests/solvers/test_,fuzz.py other_models.py paper.py pinned_counts.py ray.py)
NARROWER := from lassorace.fitting.kernels.library import usable_builds as u; print(*(b.name for b in u()[:-1]))
INSTALLING := Installing lassorace. If its kernels are new here, building them takes about a minute.

.PHONY: run pictures test test-builds test-service test-lowest lint kernels checked-kernels

run: .venv/installed
	$(BIN)/lassorace run

# Many tests wait for a time limit or a program, so two cores take three processes. tests/conftest.py sets the order.
test: kernels
	$(BIN)/pytest -q -n 3 --dist loadfile --no-loadscope-reorder

# Each build rounds its sums differently, and `test` sees only the widest that this processor can run.
test-builds: kernels
	names=$$($(BIN)/python -c '$(NARROWER)') && for name in $$names; do \
		LASSORACE_KERNELS=$$name $(BIN)/pytest -q -n 2 $(KERNEL_TESTS) || exit; \
	done

# The install of docs/installing.md for a service, in an environment that has nothing else.
test-service: kernels
	service=$$(mktemp -d) && trap 'rm -rf "$$service"' EXIT && $(PYTHON) -m venv "$$service" && \
	"$$service/bin/pip" install --quiet --no-compile numpy scipy scikit-learn && \
	"$$service/bin/pip" install --quiet --no-deps . && \
	"$$service/bin/python" -I tests/kernels/fit_everything.py

kernels: .venv/installed-dev
	@$(BIN)/python -m lassorace.fitting.kernels.building

checked-kernels: .venv/installed-dev
	@$(BIN)/python -m lassorace.fitting.kernels.building --checked

pictures: .venv/installed-dev
	$(BIN)/python docs/example_pictures.py ../shared/data/models/khan.RData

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

.venv/installed: pyproject.toml $(KERNEL_SOURCES) | $(BIN)/python
	@echo '$(INSTALLING)'
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/installed-dev: pyproject.toml $(KERNELS)/building/requirements.txt | $(BIN)/python
	@echo '$(INSTALLING)'
	$(BIN)/python -m pip install --quiet --editable '.[dev]' -r $(KERNELS)/building/requirements.txt
	@touch $@ .venv/installed

# Every "name>=version" in pyproject.toml becomes "name==version".
$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	grep -oE '"[a-z][][a-z0-9-]*>=[0-9.]+' pyproject.toml | sed -E 's/"//; s/\[.*\]//; s/>=/==/' > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/lowest.txt --editable '.[dev,skglm]' \
		-r $(KERNELS)/building/requirements.txt
	@touch $@
