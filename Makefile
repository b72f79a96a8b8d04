PYTHON ?= python3

BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# pip compiles what it installs, but not an editable project.
COMPILE := $(BIN)/python -m compileall -q lcm_kernel schemas transforms pipeline
# Two workers that each spin a pool of BLAS threads only slow each other down.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-integration test-oldest lint kafka flink alertmanager constraints

# Run the whole job on a generated network.
demo: .venv/installed
	$(BIN)/lcmflow demo

# Needs only Python.
test: .venv/installed-dev
	$(PYTEST) -m 'not integration'

# Against Kafka, Flink, Prism, Alertmanager, a browser and real captures. A missing part skips.
test-integration: .venv/installed-dev
	$(PYTEST) -m integration

# The quick tests again, with each dependency at the lower bound that pyproject.toml gives it.
test-oldest:
	$(PYTHON) -m venv --clear .cache/oldest
	sed -n 's/^    "\([a-z0-9-]*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml > .cache/oldest/pins
	.cache/oldest/bin/pip install --quiet --disable-pip-version-check -c .cache/oldest/pins -e '.[test]'
	$(subst $(BIN),.cache/oldest/bin,$(PYTEST)) -m 'not integration'

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --package tools
	$(BIN)/lint-imports

# Run a throwaway server on 127.0.0.1: a broker at 9092, a Flink cluster at 8081, or Alertmanager
# at 9093. PORT=N moves it. The first two need Java 17 and Maven.
kafka flink alertmanager: | $(BIN)/pip
	@exec $(BIN)/python -m tools.$@ $(if $(PORT),--port $(PORT))

# Pin what .venv holds. To move a pin: upgrade the package there, pass the tests, then run this.
constraints: .venv/installed-dev
	echo '# The tested versions. `make constraints` renews them.' > .venv/pins
	$(BIN)/python -m pip freeze --exclude-editable >> .venv/pins
	mv .venv/pins constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
	  echo "lcmflow needs Python 3.11 or newer, and $(PYTHON) is not." \
	       "Name another, as in: make $(MAKECMDGOALS) PYTHON=python3.11" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable .
	@$(COMPILE)
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[dev]'
	@$(COMPILE)
	@touch $@ .venv/installed
