PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: run test test-system lint bench figures city

run: .venv/installed  ## The demo, or `make run ARGS="experiment=power_split"`
	$(BIN)/campaign run $(ARGS)

test: .venv/installed-dev
	$(BIN)/pytest -n 2 -m "not system" $(ARGS)

test-system: .venv/installed-dev .venv/installed-city  ## SLURM, the image, installs, notebooks, …
	$(BIN)/pytest -m system $(ARGS)
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/pytest --nbmake notebooks

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --platform linux --cache-dir .mypy_cache/linux
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/lint-imports

bench: .venv/installed-dev  ## All, or `make bench ARGS=solvers`
	$(BIN)/python -m benchmarks $(ARGS)

figures: .venv/installed  ## Those of the docs
	$(BIN)/campaign paper
	cp results/paper/*.png docs/figures/
	$(BIN)/python examples/assumptions.py docs/figures/assumptions.png
	$(BIN)/python examples/designs.py docs/figures
	$(BIN)/python examples/locating.py docs/figures

city: .venv/installed-city  ## The README's picture
	$(BIN)/python examples/city.py docs/figures/city.png

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -e .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -e ".[dev]"
	touch .venv/installed $@

.venv/installed-city: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -e ".[city]"
	touch .venv/installed $@
