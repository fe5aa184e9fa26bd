# Each target sets up what it needs, in a virtual environment in this folder.
PYTHON ?= python3
VENV ?= .venv
WORKERS ?= 5
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test quick bytecode lint peers compare-currents bench accuracy soak reference clean

demo: $(VENV)/has-demo
	$(BIN)/flsd demo $(ARGS)

# More workers than cores, because the slow tests mostly wait.
test: bytecode
	$(BIN)/pytest --numprocesses $(WORKERS) --dist worksteal $(ARGS)

# The tests that start no service and take under a second each.
quick: bytecode
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not slow" $(ARGS)

# Tests start many processes. Where PYTHONDONTWRITEBYTECODE is set, each would compile flsd again.
bytecode: $(VENV)/has-dev
	$(BIN)/python -m compileall -q -j 0 daemon drivers simulators

lint: $(VENV)/has-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# The independent readers that some tests and benchmarks compare flsd with.
peers: $(VENV)/has-dev $(VENV)/has-peers

# MHKiT is too large for CI, so it has an environment of its own. Needs FLSD_FIELD_DATA.
compare-currents: | $(BIN)/pip
	$(BIN)/python -m venv build/mhkit
	build/mhkit/bin/pip install --quiet mhkit==1.1.2
	PYTHONPATH=drivers build/mhkit/bin/python -m benchmarks.currents

# Speed and memory, each beside its baseline. Run it on a quiet machine; it takes over an hour.
bench: peers
	$(BIN)/python -m benchmarks.replay
	$(BIN)/python -m benchmarks.memory
	$(BIN)/python -m benchmarks.reprocessing
	$(BIN)/python -m benchmarks.live
	$(BIN)/python -m benchmarks.live 1500 100
	$(BIN)/python -m benchmarks.decoders
	$(BIN)/python -m benchmarks.halo
	$(BIN)/python -m benchmarks.followed_files
	$(BIN)/python -m benchmarks.oversize
	$(BIN)/python -m benchmarks.link_bytes
	$(BIN)/python -m benchmarks.breach
	$(BIN)/python -m benchmarks.flood
	$(BIN)/python -m benchmarks.shore_fleet
	$(BIN)/python -m benchmarks.comparison
	$(BIN)/python -m benchmarks.pages
	$(BIN)/python -m benchmarks.assessment

accuracy: peers
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.accuracy.seeds
	$(BIN)/python -m benchmarks.accuracy.imperfections
	$(BIN)/python -m benchmarks.accuracy.sound
	$(BIN)/python -m benchmarks.accuracy.mounting
	$(BIN)/python -m benchmarks.accuracy.cup
	$(BIN)/python -m benchmarks.scanning_accuracy
	$(BIN)/python -m benchmarks.dual_deviation
	$(BIN)/python -m benchmarks.drift

soak: $(VENV)/has-dev
	$(BIN)/python -m benchmarks.power_cuts
	$(BIN)/python -m benchmarks.remote_kills
	$(BIN)/python -m benchmarks.month
	$(BIN)/python -m benchmarks.link_soak
	$(BIN)/python -m benchmarks.mooring_year
	for kind in liveness time agreement settings; do \
		$(BIN)/python -m benchmarks.fault_soak --runs 20 --without $$kind || exit; done
	$(BIN)/python -m benchmarks.fault_soak

reference: $(VENV)/has-dev
	$(BIN)/python -m tools.reference

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "flsd needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing flsd[$*] into $(VENV); the first time takes a minute or two."
	$(INSTALL) --editable '.[$*]'
	@touch $@

clean:
	rm -rf $(VENV) build dist .mypy_cache .ruff_cache .pytest_cache .import_linter_cache
