PYTHON ?= python3
BIN = .venv/bin
FLOORS ?= build/floors
TESTS ?= -n 2

.PHONY: demo test lint golden floors

demo: .venv/engine
	$(BIN)/reserving demo

test: .venv/tests
	$(BIN)/pytest -n 2 --dist loadfile -q

lint: .venv/tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Rewrites the figures that tests/closing/test_golden.py pins.
golden: .venv/tests
	OMP_NUM_THREADS=1 $(BIN)/python -m tests.closing.test_golden

# The tests on the oldest release of each dependency that pyproject.toml allows.
floors:
	$(PYTHON) -m venv $(FLOORS)
	$(FLOORS)/bin/python .ci/floors.py > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install -q -c $(FLOORS)/floors.txt -e ".[test]"
	$(FLOORS)/bin/pytest -q $(TESTS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/engine: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/tests: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[test,lint]"
	touch $@
