PYTHON ?= python3
BIN := .venv/bin

LOWEST ?= .venv-lowest
TESTS ?= -n 2 --dist loadfile

.PHONY: setup demo test lowest lint constraints

setup: .venv/ready

.venv/ready: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --constraints constraints.txt \
		--all-extras --requirements pyproject.toml --editable .
	touch $@

demo: setup
	$(BIN)/python run.py system=mass_spring cone.p=7

test: setup
	$(BIN)/python -m pytest $(TESTS)

# The tests on the oldest versions that pyproject.toml allows, in an environment of their own. Tools may be new.
lowest: setup
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python $(LOWEST)
	rm -f $(LOWEST)/lowest.txt
	$(BIN)/uv pip compile --quiet --python $(LOWEST)/bin/python --resolution lowest-direct --no-header --no-annotate \
		--extra control --extra mosek --extra sbml --extra slurm pyproject.toml -o $(LOWEST)/lowest.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python --constraints $(LOWEST)/lowest.txt \
		--all-extras --requirements pyproject.toml --editable .
	$(LOWEST)/bin/python -m pytest $(TESTS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	bash .ci/types

constraints: setup
	$(BIN)/uv pip compile --quiet --universal --no-header --no-annotate --all-extras pyproject.toml -o constraints.txt
