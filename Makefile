PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(wildcard kernels/cpu/* kernels/cuda/*)

.PHONY: demo test lint docs bench clean

demo: $(VENV)/built
	$(BIN)/gpuapsp solve examples/graph.npz

test: $(VENV)/with-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(KERNELS) $(shell find tests bench -name '*.[ch]pp')

docs: $(VENV)/with-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/site

bench: $(VENV)/with-bench
	$(BIN)/python -m bench $(ARGS)

clean:
	rm -rf $(VENV) build

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# An editable install: Python changes apply at once, and a change to a kernel rebuilds.
INSTALL = $(BIN)/python -m pip install --quiet --config-settings=build-dir=build \
	--config-settings=cmake.define.GPUAPSP_STRICT=$(if $(CI),ON,OFF) --editable

$(VENV)/built: pyproject.toml CMakeLists.txt $(KERNELS) | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/with-%: $(VENV)/built
	$(BIN)/python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb')) \
		['project']['optional-dependencies']['$*'], sep='\n')" > $@.txt
	$(BIN)/python -m pip install --quiet --requirement $@.txt
	touch $@
