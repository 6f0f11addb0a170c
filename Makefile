PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo paper test lint pytest long

demo: .venv/installed
	$(BIN)/stochinvest compare convmc stocmc --data examples/two_node --out out/demo

paper: .venv/installed
	$(BIN)/python -m stochinvest.study.paper --out out/paper

# Side by side, since the linters use only one core.
test: .venv/installed-dev
	$(MAKE) --no-print-directory -j2 lint pytest

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/lint-imports --no-cache

pytest: .venv/installed-dev
	$(BIN)/python -m compileall -q stochinvest
	$(BIN)/pytest -q -n auto --dist worksteal -m "not long"

long: .venv/installed-dev
	$(BIN)/pytest -q -n auto --dist worksteal -m long

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@ .venv/installed
