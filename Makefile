# Needs Python 3.11 or later. To choose one: make PYTHON=python3.12 test
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
UV := $(VENV)-uv/bin/uv
LOWEST := $(VENV)-lowest
# odfpy, which only the tests use, is pure Python and has no wheel.
WHEELS := --extra cluster --extra dev --extra docs --only-binary :all: --no-binary odfpy
PLATFORMS := x86_64-manylinux_2_28 aarch64-manylinux_2_28 x86_64-pc-windows-msvc aarch64-apple-darwin x86_64-apple-darwin
PYTHONS := 3.11.0 3.11.9 3.12 3.13
SAMPLE ?= tests
# Two run at a time, since most of a notebook uses one core.
REPORTS := sensitivity $(basename $(notdir $(shell grep -l '= Replication' notebooks/*.ipynb)))

.PHONY: help reports test lab docs pictures lint records pins platforms lowest exports

help: ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /make \1: /p' Makefile

reports: $(READY) ## Run the papers' and the sensitivity notebook, and rewrite reports/
	printf '%s\n' $(REPORTS) | xargs -n 1 -P 2 $(BIN)/wfkit reproduce --out reports

test: $(READY) ## Run the tests
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

lab: $(READY) ## Open the notebooks in JupyterLab
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/wfkit lab

docs: $(READY) ## Build the manual as a site; then open build/manual/index.html
	NO_MKDOCS_2_WARNING=1 PATH="$(abspath $(BIN)):$$PATH" mkdocs build

pictures: $(READY) ## Draw the manual's pictures again, from its examples
	for script in docs/pictures/draw_*.py; do $(BIN)/python $$script || exit; done

lint: $(READY) ## Run ruff and mypy
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

records: $(READY) ## Rewrite the record of public names and the tables of study keys
	$(BIN)/python tests/released/surface.py
	$(BIN)/python .ci/key_tables.py

pins: ## Rewrite pins.txt and environment.yml from pyproject.toml and what is installed
	$(BIN)/python .ci/pins.py

platforms: $(UV) ## Check that the pins resolve from wheels for Linux, Windows and macOS
	@for platform in $(PLATFORMS); do for python in $(PYTHONS); do \
		MACOSX_DEPLOYMENT_TARGET=14.0 $(UV) pip compile --quiet pyproject.toml --constraint pins.txt $(WHEELS) \
			--python-platform $$platform --python-version $$python >/dev/null || exit; \
		echo "$$platform, Python $$python: resolved"; \
	done; done

lowest: $(UV) ## Run the tests, or those in SAMPLE=, with every dependency at its lower bound
	$(UV) venv --quiet --clear --python $(PYTHON) $(LOWEST)
	$(UV) pip install --quiet --python $(LOWEST) --resolution lowest-direct $(WHEELS) -r pyproject.toml
	$(UV) pip install --quiet --python $(LOWEST) --no-deps --editable .
	$(LOWEST)/bin/python .ci/at_lowest.py
	NUMBA_CACHE_DIR="$(abspath $(LOWEST))/kernels" $(LOWEST)/bin/python .ci/compile.py
	NUMBA_CACHE_DIR="$(abspath $(LOWEST))/kernels" $(LOWEST)/bin/python -m pytest $(SAMPLE)

exports: $(READY) ## Have windIO and pandapower read and validate the exported files
	$(BIN)/python -m benchmarks exports

$(UV):
	$(PYTHON) -m venv $(VENV)-uv
	$(VENV)-uv/bin/python -m pip install --quiet uv==0.13.15

$(READY): pyproject.toml pins.txt
	@test -x $(BIN)/python || $(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('wfkit needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12')"
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint pins.txt --editable ".[cluster,dev,docs]"
	@echo "Compiling the solver; this takes a few minutes, once."
	$(BIN)/python .ci/compile.py
	touch $@
