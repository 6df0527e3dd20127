PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: car3 test lint generate bench accuracy

car3: .venv/has-core
	$(BIN)/blue-derive car3

test: .venv/has-test
	$(BIN)/pytest -n auto --maxprocesses 4

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

generate: .venv/has-core
	$(BIN)/python -m blue_sym.cli.regenerate

bench: .venv/has-bench
	$(BIN)/python benchmarks/run.py

accuracy: .venv/has-core
	$(BIN)/python benchmarks/accuracy.py

.venv/has-core: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) -e .
	touch $@

.venv/has-%: .venv/has-core
	$(INSTALL) -e ".[$*]"
	touch $@
