PYTHON ?= python3
BIN := .venv/bin
READY := .venv/installed

.PHONY: demo live test pytest lint bench bench-service bench-policies paper

demo: $(READY)
	$(BIN)/forehail demo

live: $(READY)
	$(BIN)/forehail demo --live

test: lint pytest

pytest: $(READY)
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: $(READY)
	$(BIN)/python -m benchmarks.kernels
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.fit

bench-service: $(READY)
	$(BIN)/python -m benchmarks.service
	$(BIN)/python -m benchmarks.crashes

bench-policies: $(READY)
	$(BIN)/python -m benchmarks.policies

paper: $(READY)
	$(BIN)/python -m benchmarks.paper $(CITY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[dev]"
	touch $@
