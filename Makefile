PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
FOLDERS := analytics cli config daemon storage tui
# mypy and import-linter need the folders under the name they install as.
LINKED := build/linked

.PHONY: demo test lint check bench

demo: .venv/.has-product
	$(BIN)/riskwatch demo demo-site

test: .venv/.has-dev
	$(BIN)/pytest -q -n 2

lint: .venv/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@mkdir -p $(LINKED)/riskwatch
	@ln -sf $(addprefix $(CURDIR)/,$(FOLDERS) $(wildcard riskwatch/*.py)) $(LINKED)/riskwatch/
	cd $(LINKED) && $(BIN)/mypy --config-file $(CURDIR)/pyproject.toml -p riskwatch
	cd $(LINKED) && $(BIN)/lint-imports $(CURDIR)/pyproject.toml

check: lint test

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.has-product: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -q -c constraints.txt -e .
	@touch $@

.venv/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -q -c constraints.txt -e '.[$*]'
	@touch $@ .venv/.has-product
