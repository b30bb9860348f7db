PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# For example: make run ARGS="--port 8001"
ARGS ?=

.PHONY: run demo test lint bench

run: .venv/has-service
	@echo "For the tickstep command in another shell: . $(BIN)/activate"
	@exec $(BIN)/tickstep serve $(ARGS)

demo: .venv/has-service
	@exec $(BIN)/tickstep demo $(ARGS)

# The kernels are compiled first, or each test process would compile them again.
test: lint
	$(BIN)/python -m tickstep.estimators
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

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
