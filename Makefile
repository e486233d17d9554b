PYTHON ?= python3
BIN := .venv/bin
# The tests and the notebooks run in parallel processes, which BLAS threads would only slow.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: lab test lint bench notebooks slides site pages-test install-test docs/replication.md docs/compare.png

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

slides: .venv/site-installed
	$(BIN)/python tools/build_slides.py

site: .venv/site-installed
	$(BIN)/python tools/build_site.py

# Needs Chromium or Chrome.
pages-test: site slides
	$(BIN)/pytest -q tests/browser/test_pages.py

install-test: .venv/installed
	bash tools/check_install.sh "$(ONLY)"

docs/replication.md: .venv/installed
	{ sed '/^## The ledger/q' $@; echo; $(BIN)/clusterlib replicate --markdown; } > $@.new
	mv $@.new $@

# The README's figure, drawn by the README's example.
docs/compare.png: .venv/installed
	{ sed -n '/^```python/,/^```$$/{/```/!p;}' README.md; \
	  echo 'import matplotlib.pyplot as plt; plt.savefig("$@", dpi=80)'; } | MPLBACKEND=agg $(BIN)/python

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[test]"
	touch $@

.venv/site-installed: .venv/installed
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[test,site]"
	touch $@
