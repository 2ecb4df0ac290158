PYTHON ?= python3
BIN := .venv/bin
FLOORS := .venv-floors
PIP_INSTALL := -m pip install --quiet --disable-pip-version-check
PYTEST_OPTIONS ?= -n auto --maxprocesses 4 --dist worksteal

# Each of these files marks one install into .venv: the package alone, with the service, or with
# all that the tests need.
CORE := .venv/installed-core
SERVICE := .venv/installed-service
DEV := .venv/installed

# With --no-compile, Python compiles only the modules that get imported. It must be able to keep
# them, or every process would compile them again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo live test pytest lint reference test-floors bench bench-service bench-policies paper

demo: $(CORE)
	$(BIN)/forehail demo

live: $(SERVICE)
	$(BIN)/forehail demo --live

test: lint pytest

pytest: $(DEV)
	$(BIN)/pytest -q $(PYTEST_OPTIONS)

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

reference: $(CORE)
	$(BIN)/python scripts/reference.py

test-floors: $(FLOORS)/installed
	$(FLOORS)/bin/pytest -q $(PYTEST_OPTIONS)

bench: $(DEV)
	$(BIN)/python -m benchmarks.kernels
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.fit
	$(BIN)/python -m benchmarks.streets
	$(BIN)/python -m benchmarks.addresses

bench-service: $(DEV)
	$(BIN)/python -m benchmarks.service
	$(BIN)/python -m benchmarks.crashes

bench-policies: $(DEV)
	$(BIN)/python -m benchmarks.margin
	$(BIN)/python -m benchmarks.policies

paper: $(DEV)
	$(BIN)/python -m benchmarks.paper $(CITY)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

$(CORE): pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python $(PIP_INSTALL) --no-compile -c constraints.txt -e .
	touch $@

$(SERVICE): pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python $(PIP_INSTALL) --no-compile -c constraints.txt -e ".[service]"
	touch $@ $(CORE)

$(DEV): pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python $(PIP_INSTALL) -c constraints.txt -e ".[dev]"
	touch $@ $(SERVICE) $(CORE)

# Every "name>=version" in pyproject.toml becomes the constraint name==version.
$(FLOORS)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(FLOORS)
	grep -oE '"[a-z][][a-z0-9-]*>=[0-9.]+' $< | sed -E 's/"|\[.*\]//g; s/>=/==/' > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python $(PIP_INSTALL) --no-compile -c $(FLOORS)/floors.txt -e ".[test]"
	touch $@
