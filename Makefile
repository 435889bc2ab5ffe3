# make run                                   train the inventory example and serve it
# make train PROBLEM=my.py METHOD=auto       rebuild the model file; ARGS="--seed 2" passes further flags
# make serve                                 serve that file
# make docs                                  build the manual as a site, in site/
# If training exits with 3, the model is saved but lacks the certificate that was asked for, and `make run` stops there.
PYTHON ?= python3
PROBLEM ?= example:inventory
# Without a METHOD: auto for a problem with constraints or allowed rules, and otherwise rcs.
METHOD ?=
MODEL ?= models/model.simselect
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run train serve install test lint docs clean

run: train
	@$(MAKE) --no-print-directory serve

train: install
	$(BIN)/simselect train "$(PROBLEM)" $(if $(METHOD),--method $(METHOD)) -o "$(MODEL)" $(ARGS)

serve: install
	$(BIN)/simselect serve "$(MODEL)" $(if $(PORT),--port $(PORT))

install: $(VENV)/.installed

test: $(VENV)/.installed-test
	$(BIN)/pytest -q -n auto --maxprocesses 4 $(ARGS)

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build --strict

clean:
	rm -rf $(VENV) dist site .*_cache .hypothesis

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "simselect needs Python 3.11 or later: set PYTHON=.")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@ $(VENV)/.installed
