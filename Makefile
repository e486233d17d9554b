PYTHON ?= python3
BIN := .venv/bin
# The tests and the notebooks run in parallel processes, which BLAS threads would only slow.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST = $(ONE_THREAD) LOKY_MAX_CPU_COUNT=1 $(1)/pytest -q -n auto --dist loadfile $(ARGS)

.PHONY: lab lab-sources quick test newcomer-test floors-test conda-test released-test release-checks
.PHONY: lint bench notebooks slides site pages-test install-test
.PHONY: claims ledger-test r-test docs/replication.md docs/compare.png

# The reader's own copy, which git ignores and nothing overwrites. FETCH=no leaves the network alone.
WORKBOOK ?= my_workbook
lab: .venv/installed
ifneq ($(FETCH),no)
	@$(BIN)/clusterlib fetch --quick
endif
	@$(BIN)/clusterlib workbook "$(WORKBOOK)"
	$(BIN)/jupyter lab "$(WORKBOOK)" --LabApp.default_url=/lab/tree/01_introduction.ipynb $(ARGS)

# For authors: the notebooks with their guards, each paired with its .py source.
lab-sources: .venv/installed
	$(BIN)/jupyter lab . --LabApp.default_url=/lab/tree/notebooks $(ARGS)

# The library's tests and examples, without the slow ones and without running a notebook.
QUICK := tests clusterlib -m "not slow and not pinned_only"
quick: lint
	$(call PYTEST,$(BIN)) $(QUICK)

test: .venv/installed
	$(call PYTEST,$(BIN))

# The notebooks that look for third-party files, with none in a folder or in the user's cache.
newcomer-test: .venv/installed
	empty=$$(mktemp -d) && trap 'rm -rf "$$empty"' EXIT && unset CLUSTERLIB_DATA && \
	  HOME=$$empty XDG_CACHE_HOME=$$empty $(call PYTEST,$(BIN)) -m third_party

# At other versions than the pinned ones, tables print differently. So the notebooks' checks are run,
# and their outputs are not compared. SHORT=yes runs the docstring examples, the models' tests and
# one notebook.
ifeq ($(SHORT),yes)
OTHER_VERSIONS := --nbval-lax -m "not slow" clusterlib tests/models notebooks/01_introduction.ipynb
else
OTHER_VERSIONS := --nbval-lax -m "not pinned_only"
endif

# At the oldest versions that pyproject.toml allows.
floors-test: .venv-floors/installed
	$(call PYTEST,.venv-floors/bin) $(OTHER_VERSIONS)

# In the environment of environment.yml. It needs micromamba.
conda-test: .venv-conda/installed
	$(call PYTEST,micromamba run --prefix $(CURDIR)/.venv-conda .venv-conda/bin) $(OTHER_VERSIONS)

# What a release must pass beside .ci/run.
release-checks: floors-test conda-test released-test

# The released notebooks against today's library: all, or ONLY="01 ps". It needs the git history.
released-test: .venv/installed
	$(ONE_THREAD) bash tools/check_released.sh "$(ONLY)"

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# All jobs, or ONLY="cv1 poisson --only peers".
bench: .venv/installed
	$(BIN)/python tests/benchmarks/run.py $(ONLY)

# Rebuild .ipynb files from their .py sources: all of them, or ONLY="01 08".
notebooks: .venv/installed
	$(ONE_THREAD) $(BIN)/python tools/build_notebooks.py $(ONLY)

# Ten times the replications and other seeds, for all notebooks or ONLY="01 08".
claims: .venv/installed
	$(ONE_THREAD) $(BIN)/python tools/check_claims.py $(ONLY) $(ARGS)

# The ledger's verdicts under 20 seeds.
ledger-test: .venv/installed
	$(BIN)/python tools/check_ledger.py

# The R calls that the notebooks print, for all or ONLY="01 08".
r-test: .venv/installed
	$(ONE_THREAD) $(BIN)/python tools/pasted_calls.py $(ONLY)

slides: .venv/site-installed
	@echo "Building the slides and their PDFs."
	$(BIN)/python tools/build_slides.py

# REPOSITORY=owner/name adds the links to Colab and to GitHub.
site: slides
	$(BIN)/python tools/build_site.py $(REPOSITORY)

# Needs Chromium or Chrome.
pages-test: site
	$(BIN)/pytest -q -n 2 --dist loadfile $(wildcard tests/browser/test_*.py)

install-test: .venv/installed
	bash tools/check_install.sh "$(ONLY)"

docs/replication.md: .venv/installed
	{ sed '/^## The ledger/q' $@; echo; $(BIN)/clusterlib replicate --markdown | \
	  sed -n '/^### Where the printed/,$$p'; } > $@.new
	mv $@.new $@

# The README's figure, drawn by the README's example.
docs/compare.png: .venv/installed
	{ sed -n '/^```python/,/^```$$/{/```/!p;}' README.md; \
	  echo 'import matplotlib.pyplot as plt; plt.savefig("$@", dpi=80)'; } | MPLBACKEND=agg $(BIN)/python

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.12")'
	@echo "Installing the library, Jupyter and the test tools into .venv. This takes a few minutes, once."
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[test]"
	touch $@

.venv/site-installed: .venv/installed
	@echo "Installing the tools that build the site and the slides. This takes a minute or two, once."
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[test,site]"
	touch $@

.venv-floors/installed: pyproject.toml
	$(PYTHON) -m venv .venv-floors
	$(PYTHON) tools/floors.py > .venv-floors/floors.txt
	.venv-floors/bin/pip install --quiet --constraint .venv-floors/floors.txt --editable ".[test]"
	touch $@

.venv-conda/installed: environment.yml pyproject.toml
	rm -rf .venv-conda
	micromamba create --yes --quiet --prefix $(CURDIR)/.venv-conda --file environment.yml
	touch $@
