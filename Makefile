PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
FAMILIES := $(notdir $(patsubst %/__init__.py,%,$(wildcard engine/algorithms/*/__init__.py)))

# The tests start hundreds of processes, and without bytecode each compiles every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-fast test-spark test-bounds lint docs bench programs

demo: $(VENV)/.core
	$(BIN)/python queries/tour_kernels.py
	$(BIN)/kq --format table queries/tour.kq

# Spark's small jobs leave a core idle, so the two halves run side by side.
test: $(VENV)/.dev programs
	$(MAKE) --no-print-directory --keep-going --jobs=2 test-fast test-spark

test-spark: $(VENV)/.dev
	$(BIN)/pytest -q --durations=20 -m spark

test-fast: $(VENV)/.dev
	$(BIN)/pytest -q --durations=20 -m "not spark"

# Kernels check no index unless they are compiled again with this setting.
test-bounds: $(VENV)/.dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -q -m "not spark" $(addprefix tests/,$(FAMILIES))

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy benchmarks
	$(BIN)/lint-imports

# What is generated from the specs, the tour and the recorded figures.
docs: $(VENV)/.dev
	$(BIN)/python -m kq.planner.help.reference > docs/reference.md
	$(BIN)/python -m kq.engine.nx_backend.listing docs/networkx.md
	$(BIN)/python queries/tour_kernels.py --list > queries/tour_kernels.txt
	$(BIN)/python -m benchmarks.report

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks.betweenness

programs:
	@sh .ci/need java openjdk-17-jre-headless "Spark's tests need Java 17 or 21" "brew install openjdk@17"
	@sh .ci/need chromium chromium "The tests of DRAW's page need Chromium" "brew install chromium"
	@sh .ci/need dot graphviz "The tests of DOT files need Graphviz" "brew install graphviz"

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) ".[dev]"
	touch $@ $(VENV)/.core
