PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench bench-long

demo: .venv/installed
	$(BIN)/wafercal demo

test: lint
	$(BIN)/pytest -n auto

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-dev
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/speed.py

bench-long: .venv/installed-dev
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/large_wafer.py
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/campaigns.py
	WAFERCAL_KILLS=200 $(BIN)/pytest -n auto tests/run/test_kills.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed
