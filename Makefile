# Each target sets up what it needs in .venv. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)/lowest
PIP_INSTALL := -m pip install --quiet --disable-pip-version-check
INSTALL := $(BIN)/python $(PIP_INSTALL)

.PHONY: bench demo docs paper test lowest sweep lint clean

demo: $(VENV)/.run
	$(BIN)/linbreg demo

paper: $(VENV)/.run
	$(BIN)/linbreg paper

test: $(VENV)/.dev
	$(BIN)/python -m pytest

# The README, on the oldest dependencies that pyproject.toml allows. They need Python 3.11 or 3.12.
# Two versions of Numba would overwrite each other's cache.
lowest: export NUMBA_CACHE_DIR := $(abspath $(LOWEST))/numba
lowest: $(VENV)/.lowest
	$(LOWEST)/bin/python -m pytest -n0 tests/test_readme.py
	$(LOWEST)/bin/linbreg demo -o $(LOWEST)/demo

sweep: $(VENV)/.dev
	$(BIN)/python -m sweep --jobs 2

# From scratch, so that no stale page hides a broken link. Any warning is an error.
docs: $(VENV)/.docs
	rm -rf build/site docs/reference
	$(BIN)/python -m sphinx --quiet --fail-on-warning docs build/site
	@echo "Open build/site/index.html"

# These two variables would pin OpenBLAS to an old, slow kernel.
bench: $(VENV)/.bench $(VENV)/.adelie
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks --write

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf $(VENV)

# A stamp is made only after its step succeeds, so an interrupted set-up is tried again.
$(VENV)/.made:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "linbreg needs Python 3.11 or later: try make PYTHON=python3.11" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/.run: pyproject.toml $(VENV)/.made
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml $(VENV)/.made
	$(INSTALL) --editable '.[dev]'
	@touch $@ $(VENV)/.run

$(VENV)/.docs: pyproject.toml $(VENV)/.made
	$(INSTALL) --editable '.[docs]'
	@touch $@ $(VENV)/.run

$(VENV)/.bench: pyproject.toml $(VENV)/.made
	$(INSTALL) --editable '.[bench]'
	@touch $@ $(VENV)/.run

$(VENV)/.lowest: pyproject.toml .ci/lowest.py $(VENV)/.made
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python $(PIP_INSTALL) --only-binary :all: --constraint $(LOWEST)/pins.txt \
		--editable . pytest pytest-xdist hypothesis
	@touch $@

# This peer needs NumPy 1. Where it does not install, the benchmarks name it as absent.
$(VENV)/.adelie: $(VENV)/.made
	$(PYTHON) -m venv $(VENV)/adelie
	$(VENV)/adelie/bin/python -m pip install --quiet adelie 'numpy<2' || rm -r $(VENV)/adelie
	@touch $@
