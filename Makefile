PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# For example: make run ARGS="--port 8001"
ARGS ?=

# The estimators and their mathematics, less the long studies of accuracy.
QUICK := tests/approximation tests/contract tests/estimators tests/simulation --ignore-glob '*/test_accuracy.py'
IN_PARALLEL := --numprocesses 3 --dist loadfile --no-loadscope-reorder

.PHONY: run demo test compiled quick coverage lint hooks bench

run: .venv/has-service
	@echo "For the tickstep command in another shell: . $(BIN)/activate"
	@exec $(BIN)/tickstep serve $(ARGS)

demo: .venv/has-service
	@exec $(BIN)/tickstep demo $(ARGS)

test: .venv/has-test
	$(MAKE) --jobs 2 --no-print-directory compiled lint
	$(BIN)/pytest $(IN_PARALLEL) $(ARGS)

# Or each of the tests' many processes would compile the modules and the kernels again.
compiled: .venv/has-test
	$(BIN)/python -m compileall -q service clients/python
	$(BIN)/python -m tickstep.estimators

quick: compiled
	$(BIN)/pytest --numprocesses 2 $(QUICK) $(ARGS)

coverage: compiled
	$(BIN)/coverage erase
	$(BIN)/coverage run -m pytest $(IN_PARALLEL) $(ARGS)
	$(BIN)/coverage combine --quiet
	$(BIN)/coverage report

hooks: .venv/has-hooks
	$(BIN)/pre-commit install

lint: .venv/has-test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/has-bench
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Tickstep needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/has-service: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv"
	@$(INSTALL) --editable .
	@touch $@

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv, with the $* extra"
	@$(INSTALL) --editable '.[$*]'
	@touch $@ .venv/has-service
