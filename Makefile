# Each target creates .venv and installs into it first. Roadlens needs Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin

.DEFAULT_GOAL := demo
.PHONY: install demo test lint bench constraints

install: .venv/.installed

demo: .venv/.installed
	$(BIN)/roadlens demo

# Idle threads of linear algebra spin, on cores that other tests need.
test: .venv/.installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist loadfile --no-loadscope-reorder

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Every figure of docs/figures.md, or some: make bench ONLY="conflicts matching"
bench: .venv/.installed-bench
	$(BIN)/python -m benchmarks $(ONLY)

# Pin what is installed now. The list format never holds an address.
constraints:
	$(BIN)/pip list --format freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Roadlens needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

# The demo does not wait for the test tools to download.
.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --disable-pip-version-check --constraint constraints.txt --editable .
	$(BIN)/python -m compileall -q roadlens
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	$(BIN)/python -m compileall -q roadlens
	@touch $@ .venv/.installed

.venv/.installed-bench: .venv/.installed-dev
	$(BIN)/pip install --disable-pip-version-check --constraint constraints.txt --editable '.[bench]'
	@touch $@
