# Each target sets up what it needs. `make PYTHON=python3.13 test` picks the Python for a new .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := -m pip install --quiet --disable-pip-version-check
IS_PINNED_PYTHON := import sys; sys.exit(sys.version_info[:2] != (3, 11))
NEEDS_PYTHON := import sys; sys.version_info >= (3, 11) or sys.exit("hivmix needs Python 3.11 or later. Try: make PYTHON=python3.11")

# The pins were resolved on Python 3.11. A later Python takes the newest versions that pyproject.toml allows.
PINS = $$($(BIN)/python -c '$(IS_PINNED_PYTHON)' && echo --constraint constraints.txt)

.PHONY: run test lint docs bench clean
.NOTPARALLEL:

run: .venv/core-installed
	$(BIN)/hivmix run us

# Many tests start Python afresh, and each would compile the source again where bytecode is not saved.
test: .venv/dev-installed
	$(BIN)/python -m compileall -q agents sim experiments cli
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$$PWD/$(BIN):$$PATH" bash .ci/typecheck
	PATH="$$PWD/$(BIN):$$PATH" bash .ci/layers

docs: .venv/dev-installed
	$(BIN)/mkdocs build --strict

bench: .venv/core-installed .venv-peers/installed
	$(BIN)/python benchmarks/speed.py --peers .venv-peers/bin/python $(if $(FULL_SIZE),--full-size)
	$(BIN)/python benchmarks/scaling.py

clean:
	rm -rf .venv .venv-peers .typing build site hivmix.egg-info

.venv/created .venv-peers/created:
	@$(PYTHON) -c '$(NEEDS_PYTHON)'
	$(PYTHON) -m venv $(@D)
	@touch $@

.venv/core-installed: .venv/created pyproject.toml constraints.txt
	$(BIN)/python $(INSTALL) $(PINS) --editable .
	@touch $@

.venv/dev-installed: .venv/created pyproject.toml constraints.txt
	$(BIN)/python $(INSTALL) $(PINS) --editable ".[dev]"
	@touch .venv/core-installed $@

.venv-peers/installed: .venv-peers/created benchmarks/peers/requirements.txt
	.venv-peers/bin/python $(INSTALL) --requirement benchmarks/peers/requirements.txt
	@touch $@
