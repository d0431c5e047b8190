PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: run test test-system lint bench figures

run: .venv/installed  ## The demo, or `make run ARGS="experiment=power_split"`
	$(BIN)/campaign run $(ARGS)

test: .venv/installed-dev
	$(BIN)/pytest -n 2 -m "not system" $(ARGS)

test-system: .venv/installed-dev  ## SLURM, the browser, fresh installs, the notebooks
	$(BIN)/pytest -m system $(ARGS)
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/pytest --nbmake notebooks

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks.solvers
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.campaigns
	$(BIN)/python -m benchmarks.driver

figures: .venv/installed  ## Those of the docs
	$(BIN)/campaign paper
	cp results/paper/*.png docs/figures/
	$(BIN)/python examples/assumptions.py docs/figures/assumptions.png

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -e .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -e ".[dev]"
	touch .venv/installed $@
