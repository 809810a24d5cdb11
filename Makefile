# Every target makes .venv and installs into it first. Choose the interpreter with PYTHON=...
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# What to install: the checkout itself, or the path of a wheel.
PACKAGE ?= --editable .

.PHONY: demo test lint docs

demo: $(VENV)/.installed
	rm -rf results/demo
	$(BIN)/resrcnc run abilene -c replan -c mc-resrcnc -c mc-rcnc --trials 4 --out results/demo

test: $(VENV)/.installed-dev
	$(BIN)/python .ci/warm_up.py
	$(BIN)/pytest -n 2 --dist loadfile

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

docs: $(VENV)/.installed-dev
	$(BIN)/mkdocs build

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("resrcnc needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet $(PACKAGE)
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet $(PACKAGE)'[dev]'
	touch $@ $(VENV)/.installed
