PYTHON ?= python3
BIN := .venv/bin
PYTEST := NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest -q -n auto --dist loadfile --no-loadscope-reorder
LOWEST := tests/installed/test_lowest_versions.py

# Many containers set this, and each process that a test starts would then parse every module anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: sweep test test-quick test-peers test-install test-lowest lint check bench figures

sweep: .venv/installed  ## Run the Illumina sweep and say where its report is.
	$(BIN)/python -m harness sweep experiments/illumina.yaml $(SWEEP_FLAGS)

# By default the files with few tests run last, and those are the slowest: one core would finish alone.
test: .venv/dev  ## Run the tests, with every array access in compiled code checked.
	$(PYTEST) -m "not peer"

test-quick: .venv/dev  ## Run those that take no time.
	$(PYTEST) -m "not peer and not slow"

test-peers: .venv/dev  ## Run the slow tests against real programs and real data.
	$(PYTEST) -m peer

test-install: .venv/dev  ## Install the wheel in a clean environment, and run the manual's commands.
	$(BIN)/python -m pytest -q tests/installed --ignore $(LOWEST)

test-lowest: .venv/dev  ## Run the smoke sweep and quick tests on the lowest declared versions.
	$(BIN)/python -m pytest -q $(LOWEST)

lint: .venv/dev  ## Check style, types and the direction of imports.
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check: .venv/installed  ## Run the accuracy gate.
	$(BIN)/python -m harness check experiments/regression.yaml

bench: .venv/dev  ## Run the benchmarks, or one as in SUBJECT=long_reads, and rewrite their tables.
	$(BIN)/python -m pytest -q tests/benchmarks$(SUBJECT:%=/test_%.py) --benchmark-quiet --docs docs

figures: .venv/installed  ## Redraw the figures in docs/figures.
	$(BIN)/python docs/figures/draw.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed
