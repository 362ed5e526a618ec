PYTHON ?= python3
BIN := .venv/bin
# Each test process has one core, on which further threads of linear algebra only spin.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: run test test-lowest lint benchmarks reference schemas

run: .venv/installed
	$(BIN)/optiframe run studies/door.yaml

test: .venv/installed-test
	$(ONE_THREAD) $(BIN)/pytest -n 2 --dist worksteal

test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) tools/lowest_versions.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/constraints.txt --editable '.[test]'
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-lowest/kernels $(ONE_THREAD) .venv-lowest/bin/pytest -n 2 --dist worksteal

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/installed-benchmarks
	$(BIN)/python -m benchmarks

reference schemas: .venv/installed
	$(BIN)/python -m tools.reference

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "optiframe needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-ci: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable '.[lint,test]'
	touch $@ .venv/installed .venv/installed-lint .venv/installed-test

.venv/installed-%: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@ .venv/installed
