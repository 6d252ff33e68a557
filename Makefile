PYTHON ?= python3
BIN := .venv/bin
SURFACES := plugins/mgh plugins/mbpol_water plugins/nh3_poly plugins/ch4_poly
PACKAGES := pins_core $(patsubst %/pyproject.toml,%,$(wildcard plugins/*/pyproject.toml))
PROJECTS := $(addsuffix /pyproject.toml,$(PACKAGES))
MODULES := $(notdir $(wildcard pins_core/src/pins_* plugins/*/src/pins_*))
# As pip does for an ordinary install. Where Python writes no bytecode, each start would compile.
PRECOMPILE := $(BIN)/python -m compileall -q $(addsuffix /src,$(PACKAGES))

.PHONY: run ethanol test test-install test-long lint docs calibrate benchmark dist

run: .venv/.user
	$(BIN)/pins run h2o -T 300 1000 3000

ethanol: .venv/.engines
	$(BIN)/pins table smiles:CCO --engine xtb -T 298:1500 --out ethanol --overwrite

test: .venv/.developer
	$(BIN)/pytest -n 2 --dist worksteal $(PYTEST_FLAGS)

test-install: .venv/.developer
	$(BIN)/pytest -m install $(PYTEST_FLAGS)

test-long: .venv/.developer
	$(BIN)/pytest -m slow $(PYTEST_FLAGS)

lint: .venv/.developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy $(addprefix -p ,$(MODULES))
	$(BIN)/lint-imports --no-cache

docs: .venv/.manual
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/manual
	@echo Open build/manual/index.html

calibrate: .venv/.developer
	$(BIN)/python tests/calibration.py

benchmark: .venv/.developer
	$(BIN)/pip install --quiet -r benchmarks/requirements.txt
	@$(PRECOMPILE)
	$(BIN)/python benchmarks/speed

dist: .venv/.user
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist $(addprefix ./,$(PACKAGES))

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "PINS needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.user: $(PROJECTS) | $(BIN)/python
	$(BIN)/pip install --quiet -e 'pins_core[plot]' $(addprefix -e ,$(SURFACES) plugins/native plugins/moves plugins/surrogate plugins/engines)
	@$(PRECOMPILE)
	@touch $@

.venv/.engines: .venv/.user
	$(BIN)/pip install --quiet -e 'plugins/engines[xtb,smiles]'
	@touch $@

.venv/.manual: .venv/.user docs/requirements.txt
	$(BIN)/pip install --quiet -r docs/requirements.txt
	@touch $@

.venv/.developer: $(PROJECTS) tests/requirements.txt | $(BIN)/python
	$(BIN)/pip install --quiet -r tests/requirements.txt $(addprefix -e ,$(PACKAGES))
	$(BIN)/pip install --quiet --no-deps 'radis>=0.17,<0.18'
	@$(PRECOMPILE)
	@touch .venv/.user .venv/.engines $@
