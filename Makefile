# Every target makes .venv and installs into it first. Choose the interpreter with PYTHON=...
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# What to install: the checkout itself, or the path of a wheel.
PACKAGE ?= --editable .

# For `test-versions`: two interpreters, which uv finds or fetches, and what to hand pytest.
OLDEST_PYTHON ?= 3.11
NEWEST_PYTHON ?= 3.14
TESTS ?= -n 2 --dist loadfile

.PHONY: demo test test-versions test-lowest test-newest lint docs

demo: $(VENV)/.installed
	rm -rf results/demo
	$(BIN)/resrcnc run abilene -c replan -c mc-resrcnc -c mc-rcnc --trials 4 --out results/demo

test: $(VENV)/.installed-dev
	$(BIN)/resrcnc warm
	$(BIN)/pytest -n 2 --dist loadfile

test-versions: test-lowest test-newest

# Old libraries call what their newer dependencies deprecate, so those warnings are ignored here.
test-lowest: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python '$(OLDEST_PYTHON)' $(VENV)/lowest
	$(BIN)/uv pip install --quiet --python $(VENV)/lowest --resolution lowest-direct --editable '.[dev]'
	$(VENV)/lowest/bin/pytest -W ignore::DeprecationWarning $(TESTS)

test-newest: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python '$(NEWEST_PYTHON)' $(VENV)/newest
	$(BIN)/uv pip install --quiet --python $(VENV)/newest --editable '.[dev]'
	$(VENV)/newest/bin/pytest $(TESTS)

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

$(BIN)/uv: | $(BIN)/pip
	$(BIN)/python -m pip install --quiet uv

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet $(PACKAGE)
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet $(PACKAGE)'[dev]'
	touch $@ $(VENV)/.installed
