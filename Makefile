PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet
TORCH := torch==2.13.0
KERNELS := $(wildcard kernels/cpu/*/* kernels/cuda/*/*)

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
INSTALL = $(PIP) --config-settings=build-dir=build \
	--config-settings=cmake.define.GPUAPSP_STRICT=$(if $(CI),ON,OFF) --editable

$(VENV)/built: pyproject.toml CMakeLists.txt $(KERNELS) | $(BIN)/python
	$(INSTALL) .
	touch $@

# Prints the requirements of the extras that are named.
EXTRAS = $(BIN)/python -c "import sys, tomllib; \
	extras = tomllib.load(open('pyproject.toml', 'rb'))['project']['optional-dependencies']; \
	print(*(line for name in sys.argv[1:] for line in extras[name]), sep='\n')"

$(VENV)/with-lint $(VENV)/with-docs: $(VENV)/with-%: $(VENV)/built
	$(EXTRAS) $* > $@.txt
	$(PIP) --requirement $@.txt
	touch $@

$(VENV)/with-test $(VENV)/with-bench: $(VENV)/with-%: $(VENV)/built $(VENV)/tried-cpu-torch
	$(EXTRAS) $* torch > $@.txt
	$(PIP) --requirement $@.txt
	touch $@

# On Linux, the index's PyTorch brings 3 GB of CUDA libraries, which only a machine with a GPU can
# use. Others try for the CPU build: where pip looks, and then in PyTorch's own index. Failing that,
# the rule above installs the newest release that shares its version of CUDA with CuPy.
$(VENV)/tried-cpu-torch: | $(BIN)/python
	command -v nvidia-smi > /dev/null \
		|| $(PIP) $(TORCH)+cpu 2> /dev/null \
		|| { $(PIP) uv && $(BIN)/uv pip install --quiet --python $(VENV) --torch-backend cpu $(TORCH); } \
		|| echo "The CPU build of PyTorch is out of reach, so the default one will be installed."
	touch $@
