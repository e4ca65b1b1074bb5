PYTHON ?= python3
BIN := .venv/bin

.PHONY: results test lint docs benchmark test-cluster test-oldest

# The default study, on all cores. Its report is results/report.html.
results: .venv/installed
	$(BIN)/smokeua run

test: .venv/installed
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakemake --lint

# The manual as a site, in build/site/index.html. A broken link or docstring fails it.
docs: .venv/installed
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs/site --doctree-dir build/pages . build/site

# Wants an otherwise idle machine, and a C compiler.
benchmark: .venv/installed
	$(BIN)/python -m benchmarks

# A quick subset of the tests, with every dependency at its lower bound.
test-oldest:
	PYTHON=$(PYTHON) .ci/oldest

# Installs and starts a one-node SLURM, so it needs root.
test-cluster: .venv/installed
	.ci/cluster

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "smokeua needs Python 3.11 or later: set PYTHON=")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev,slurm]'
	touch $@
