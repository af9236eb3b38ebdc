# make run LOOPS=3 generates, builds and integrates. FAMILIES=1 takes the graphs as families, which
# is the fast way to a total. ARGS passes more options to `amm`.
LOOPS ?=
FAMILIES ?=
BACKEND ?= cpu
ARGS ?=
EXTRAS ?=
PYTHON ?= python3

BIN = .venv/bin
# Choices add up, so the default of 3 loops must give way to one in ARGS.
CHOSEN = $(filter --loops% --graph% --family% --ladder%,$(ARGS))
GRAPHS = $(if $(LOOPS),--loops $(LOOPS),$(if $(CHOSEN),,--loops 3)) $(if $(filter-out 0,$(FAMILIES)),--families)
# Without LOOPS, `make build` compiles whatever has been generated.
BUILT = $(if $(LOOPS)$(FAMILIES)$(if $(wildcard generated/[fg]*),,none),$(GRAPHS))

.PHONY: run generate build test test-quick lint bench bench-samplers bench-long bench-pulls bench-large setup clean driver

run: .venv/installed $(if $(filter cuda,$(BACKEND)),driver .venv/installed-cuda)
	$(BIN)/amm integrate $(GRAPHS) --backend $(BACKEND) $(ARGS)

generate: .venv/installed
	$(BIN)/amm generate $(GRAPHS) $(ARGS)

build: .venv/installed
	$(BIN)/amm build $(BUILT) --backend $(BACKEND) $(ARGS)

test: .venv/installed-dev
	$(BIN)/pytest $(ARGS)

test-quick: .venv/installed-dev
	$(BIN)/pytest -m "not slow" $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed-dev
	$(BIN)/python benchmarks/speed.py $(ARGS)

bench-samplers: .venv/installed-dev
	$(BIN)/python benchmarks/samplers.py $(ARGS)

bench-long: .venv/installed-dev
	$(BIN)/python benchmarks/convergence.py $(ARGS)

bench-pulls: .venv/installed-dev
	$(BIN)/python benchmarks/pulls.py $(ARGS)

bench-large: .venv/installed-dev
	$(BIN)/python benchmarks/large_run.py

setup: .venv/installed $(EXTRAS:%=.venv/installed-%)

clean:
	rm -rf generated/[fg]* generated/.cache

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: .venv/installed
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

# Checked first, since PyCUDA takes minutes to compile.
driver:
	@$(PYTHON) -c 'import ctypes; ctypes.CDLL("libcuda.so.1")' 2>/dev/null || \
		{ echo "error: no NVIDIA driver was found: install it, or use BACKEND=cpu" >&2; exit 1; }

# PyCUDA looks for the toolkit around the nvcc on the path, which may be only a wrapper.
TOOLKIT_BIN = $(shell nvcc --dryrun -c -x cu /dev/null 2>&1 | sed -n 's/.* _HERE_=\(.*\)/\1:/p')

.venv/installed-cuda: .venv/installed
	PATH="$(TOOLKIT_BIN)$$PATH" $(BIN)/python -m pip install --quiet --editable '.[cuda]'
	touch $@
