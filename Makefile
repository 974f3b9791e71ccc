PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow test-narrow lowest lint docs notebooks reproduce calibration benchmark benchmark-large design public-data simulators curves inference rules

# Prints nothing if that Python will do.
TOO_OLD = $(shell $(1) -c 'import sys; v = sys.version_info; \
	sys.stdout.write("%d.%d" % v[:2] if v < (3, 11) else "")' 2>/dev/null)
CHECK_PYTHON = $(if $(call TOO_OLD,$(PYTHON)),$(error bayes_sk needs Python 3.11 or later, and \
	$(PYTHON) is $(call TOO_OLD,$(PYTHON)). Name another, as in: make demo PYTHON=python3.12))

# An environment that an older Python left behind is made again.
ifneq ($(call TOO_OLD,$(BIN)/python),)
.PHONY: $(BIN)/python
endif
$(BIN)/python:
	$(CHECK_PYTHON)$(PYTHON) -m venv --clear $(VENV)

# One stamp for each group of optional dependencies.
.PRECIOUS: $(VENV)/.with-%
$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter core,$*),,[$*])"
	touch $@

demo: $(VENV)/.with-core
	$(BIN)/python docs/demo.py build/demo.png

PYTEST := $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal
test: $(VENV)/.with-test
	$(PYTEST) -m "not slow"

# SLOW names some folders or files, in place of all.
test-slow: $(VENV)/.with-test
	$(PYTEST) -m slow $(SLOW)

# The quick tests with the rounding of an x86 processor that has no wide vector instructions.
# NumPy's names for those differ between its versions, so it is asked for them.
WIDER := from numpy._core._multiarray_umath import __cpu_dispatch__ as names, \
	__cpu_features__ as has; print(*filter(has.get, names))
test-narrow: $(VENV)/.with-test
	NPY_DISABLE_CPU_FEATURES="$$($(BIN)/python -c '$(WIDER)')" OPENBLAS_CORETYPE=Nehalem \
		$(PYTEST) -m "not slow"

# A few tests of each part, on the lowest version of each direct dependency that resolves.
LOWEST := $(VENV)-lowest
LOWEST_TESTS := tests/test_cli.py tests/plots tests/tables/test_formats.py \
	tests/curves/test_curve_calls.py tests/data/test_times.py tests/tables/test_curve_files.py \
	tests/running/test_curve_outputs.py \
	tests/report/test_report.py::test_a_report_gives_the_verdict_and_the_answers \
	tests/storage/test_model_file.py::test_load_reads_the_file_as_it_is_now \
	tests/bayes/test_inference.py::test_arviz_compares_posteriors \
	tests/bayes/test_pymc_model.py::test_the_density_is_that_of_a_plain_model
lowest:
	$(CHECK_PYTHON)$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv pytest
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST)/bin/python --upgrade \
		--resolution lowest-direct --editable .
	$(LOWEST)/bin/python -m pytest -q $(LOWEST_TESTS)

lint: $(VENV)/.with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.with-docs
	$(BIN)/python docs/reference.py
	$(BIN)/mkdocs build --strict

notebooks: $(VENV)/.with-docs
	$(BIN)/python notebooks/run.py

reproduce: $(VENV)/.with-peers
	$(BIN)/python -m benchmarks.paper.reproduce
	$(BIN)/python -m benchmarks.paper.genetic

calibration: $(VENV)/.with-core
	$(BIN)/python -m benchmarks.accuracy.calibration
	$(BIN)/python -m benchmarks.accuracy.harsh
	$(BIN)/python -m benchmarks.accuracy.rough $(if $(DATA),--data "$(DATA)")
	$(BIN)/python -m benchmarks.accuracy.edges
	$(BIN)/python -m benchmarks.accuracy.one_run
	$(BIN)/python -m benchmarks.accuracy.exact_link
	$(BIN)/python -m benchmarks.accuracy.sampler

benchmark: $(VENV)/.with-peers
	$(BIN)/python -m benchmarks.speed.performance $(OPTIONS)

benchmark-large: $(VENV)/.with-peers
	$(BIN)/python -m benchmarks.speed.large $(OPTIONS)

design: $(VENV)/.with-peers
	$(BIN)/python -m benchmarks.decisions.sensitivity
	$(BIN)/python -m benchmarks.decisions.sequential
	$(BIN)/python -m benchmarks.decisions.failing
	$(BIN)/python -m benchmarks.decisions.coverage
	$(BIN)/python -m benchmarks.decisions.aimed
	$(BIN)/python -m benchmarks.decisions.conditions
	$(BIN)/python -m benchmarks.decisions.failures
	$(BIN)/python -m benchmarks.decisions.constrained
	$(BIN)/python -m benchmarks.decisions.simopt_race

public-data: $(VENV)/.with-peers
	$(BIN)/python -m benchmarks.accuracy.public_data "$(or $(DATA),$(error Give the folder: make public-data DATA=folder))"

simulators: $(VENV)/.with-peers
	$(BIN)/python -m benchmarks.simulators $(OPTIONS)

rules: $(VENV)/.with-peers
	$(BIN)/python -m benchmarks.accuracy.rules $(OPTIONS)

curves: $(VENV)/.with-peers
	$(BIN)/python -m benchmarks.curves $(OPTIONS)

inference: $(VENV)/.with-peers
	$(BIN)/python -m benchmarks.inference $(OPTIONS)
