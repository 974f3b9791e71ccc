PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow lowest lint docs notebooks reproduce calibration benchmark benchmark-large design public-data simulators curves inference rules

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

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

test-slow: $(VENV)/.with-test
	$(PYTEST) -m slow

# A few tests of each part, on the lowest version of each direct dependency that resolves.
LOWEST := $(VENV)-lowest
LOWEST_TESTS := tests/test_cli.py tests/plots tests/tables/test_formats.py \
	tests/bayes/test_inference.py::test_arviz_compares_posteriors \
	tests/bayes/test_pymc_model.py::test_the_density_is_that_of_a_plain_model
lowest:
	$(PYTHON) -m venv $(LOWEST)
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
