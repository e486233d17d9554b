PYTHON ?= python3
BIN := .venv/bin
# The tests and the notebooks run in parallel processes, which BLAS threads would only slow.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: lab test lint bench notebooks docs/replication.md

lab: .venv/installed
	$(BIN)/jupyter lab notebooks $(ARGS)

test: .venv/installed
	$(ONE_THREAD) LOKY_MAX_CPU_COUNT=1 $(BIN)/pytest -q -n auto --dist loadfile $(ARGS)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# All jobs, or ONLY="cv1 growth".
bench: .venv/installed
	$(BIN)/python tests/benchmarks/run.py $(ONLY)

# Rebuild .ipynb files from their .py sources: all of them, or ONLY="01 08".
notebooks: .venv/installed
	$(ONE_THREAD) $(BIN)/python tools/build_notebooks.py $(ONLY)

docs/replication.md: .venv/installed
	{ sed '/^## The ledger/q' $@; echo; $(BIN)/clusterlib replicate --markdown; } > $@.new
	mv $@.new $@

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[test]"
	touch $@
