PYTHON ?= python3
BIN := .venv/bin
PYTEST := pytest -n 2 --dist worksteal

# With no bytecode, each test that starts Python would compile the package and its libraries again.
unexport PYTHONDONTWRITEBYTECODE
# The tests keep two cores busy already, so more threads for NumPy only get in the way.
test test-slow test-oldest: export OPENBLAS_NUM_THREADS = 1

.PHONY: run test test-slow test-oldest lint wheel-check bench

run: .venv/base
	$(BIN)/fppb run paper-1

test: .venv/dev
	$(BIN)/$(PYTEST) -m "not slow"

test-slow: .venv/dev
	$(BIN)/$(PYTEST) -m slow

test-oldest: .venv/dev
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python .venv/oldest
	$(BIN)/uv pip install --quiet --python .venv/oldest --resolution lowest-direct -e ".[dev]"
	.venv/oldest/bin/$(PYTEST) -m "not slow"

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: .venv/dev
	$(BIN)/python tests/wheel_check.py

bench: .venv/bench
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.first_answer

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/dev .venv/bench: .venv/%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python .venv --compile-bytecode -e ".[$*]"
	touch $@ .venv/base
