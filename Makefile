PYTHON ?= python3
CORES ?= all
# Extra arguments for Snakemake, as in: make ARGS="--configfile config/quick.yaml"
ARGS ?=
BIN := .venv/bin
OLDEST := .venv-oldest

.PHONY: report env env-oldest test test-oldest lint benchmark record check-record check-record-oldest

report: env
	@TZDDPC_BRIEF=1 $(BIN)/python -m snakemake --cores $(CORES) $(ARGS)

env: .venv/.installed

.venv/.installed: pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "tzddpc needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint requirements.txt --editable ".[dev]"
	$(BIN)/python -m compileall -q --invalidation-mode checked-hash tzddpc
	touch $@

test: env
	$(BIN)/python -m pytest --numprocesses 2 --dist loadgroup

# The library's tests and the quick workflow, at the lower bounds. Those need Python 3.11 or 3.12.
# Left out are the further runs of the workflow, and the tests that are mostly a C compiler's work.
SLOW := $(filter-out %/test_quick.py,$(wildcard tests/pipeline/jobs/test_*.py)) \
	tests/pipeline/own/test_workflow.py tests/cli/test_checking.py \
	$(addprefix tests/files/export/test_,board.py compiled.py folder.py)

env-oldest: $(OLDEST)/.installed

test-oldest: $(OLDEST)/.installed
	$(OLDEST)/bin/python -m pytest --numprocesses 2 --dist loadgroup $(addprefix --ignore=,$(SLOW))

$(OLDEST)/.installed: pyproject.toml requirements-oldest.txt
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python -m pip install --quiet --constraint requirements-oldest.txt --editable ".[test,mosek]"
	$(OLDEST)/bin/python -m compileall -q --invalidation-mode checked-hash tzddpc
	touch $@

lint: env
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile rules

# Writes reports/record.json from the default run, and then the report that goes with it.
record: env
	$(BIN)/python -m tzddpc run --cores $(CORES)
	$(BIN)/python -m tzddpc record write
	$(BIN)/python -m tzddpc run --cores $(CORES)

# Computes the paper's studies anew with the Python given, and holds them against the record.
PAPERS := results/studies/paper.nc results/studies/persistence.nc results/studies/gains.nc
hold = scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
	$(1) -m tzddpc run $(PAPERS) --cores $(CORES) --directory "$$scratch" && \
	$(1) -m tzddpc record check $(PAPERS) --directory "$$scratch"

check-record: env
	$(call hold,$(BIN)/python)

check-record-oldest: $(OLDEST)/.installed
	$(call hold,$(OLDEST)/bin/python)

benchmark: env
	$(BIN)/python -m tzddpc benchmark
