# Needs Python 3.11 or later. To choose one: make PYTHON=python3.12 test
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: help reports test lab lint pins

help: ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /make \1: /p' Makefile

reports: $(READY) ## Run the papers' and the sensitivity notebook, and rewrite reports/
	$(BIN)/wfkit reproduce --out reports
	$(BIN)/wfkit reproduce sensitivity --out reports

test: $(READY) ## Run the tests
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

lab: $(READY) ## Open the notebooks in JupyterLab
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter lab notebooks/start.ipynb --notebook-dir=.

lint: $(READY) ## Run ruff and mypy
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

pins: ## Rewrite pins.txt and environment.yml from pyproject.toml and what is installed
	$(BIN)/python .ci/pins.py

$(READY): pyproject.toml pins.txt
	@test -x $(BIN)/python || $(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('wfkit needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12')"
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint pins.txt --editable ".[cluster,dev,png]"
	@echo "Compiling the solver; this takes about a minute, once."
	$(BIN)/python .ci/compile.py
	touch $@
