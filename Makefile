PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test lint

demo: .venv/engine
	$(BIN)/reserving demo

test: .venv/tests
	$(BIN)/pytest -n 2 -q

lint: .venv/tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/engine: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/tests: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[test]"
	touch $@
