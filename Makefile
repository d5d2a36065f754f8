PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint notebooks benchmarks

demo: .venv/.installed
	$(BIN)/setvalued demo --out demo-output

test: .venv/.installed-dev
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: .venv/.installed-dev
	$(BIN)/python notebooks/run.py

benchmarks: .venv/.installed-benchmarks
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
