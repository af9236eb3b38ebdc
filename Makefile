# make run LOOPS=3 generates and integrates. FAMILIES=1 takes the graphs as families, which
# is the fast way to a total. make anomaly LEPTON=mu LOOPS=3 adds up every term.
# ARGS passes more options to `amm`.
LOOPS ?=
FAMILIES ?=
LEPTON ?=
BACKEND ?=
ARGS ?=
EXTRAS ?=
PYTHON ?= python3

BIN = .venv/bin
# A file's tests share their fixtures, so they stay in one process.
PYTEST = $(BIN)/pytest --numprocesses auto --dist loadfile
# Choices add up, so the default of 3 loops must give way to one in ARGS.
CHOSEN = $(filter --loops% --graph% --family% --ladder%,$(ARGS))
GRAPHS = $(if $(LOOPS),--loops $(LOOPS),$(if $(CHOSEN),,--loops 3)) $(if $(filter-out 0,$(FAMILIES)),--families)
ON = $(if $(BACKEND),--backend $(BACKEND))
ON_A_GPU = $(if $(filter cuda,$(BACKEND)),.venv/installed-cuda)
WHOSE = $(if $(LEPTON),--lepton $(LEPTON),$(if $(filter --lepton%,$(ARGS)),,--lepton mu))
# Without LOOPS, `make build` compiles whatever has been generated.
BUILT = $(if $(LOOPS)$(FAMILIES)$(if $(wildcard generated/[fg]*),,none),$(GRAPHS))

.PHONY: run anomaly generate build test test-full test-quick test-lowest lint bench bench-against bench-form bench-samplers bench-rules bench-long bench-pulls bench-totals bench-large bench-memory bench-scans bench-gpu check-gpu setup clean

run: .venv/installed $(ON_A_GPU)
	$(BIN)/amm integrate $(GRAPHS) $(ON) $(ARGS)

anomaly: .venv/installed $(ON_A_GPU)
	$(BIN)/amm anomaly $(WHOSE) $(if $(LOOPS),--loops $(LOOPS)) $(ON) $(ARGS)

generate: .venv/installed
	$(BIN)/amm generate $(GRAPHS) $(ARGS)

build: .venv/installed
	$(BIN)/amm build $(BUILT) $(ON) $(ARGS)

test: .venv/installed-dev
	$(PYTEST) -m "not full" $(ARGS)

test-full: .venv/installed-dev
	$(PYTEST) $(ARGS)

test-quick: .venv/installed-dev
	$(PYTEST) -m "not slow and not full" $(ARGS)

# With the lowest version of each dependency that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv .venv/lowest
	sed -nE '/^(dependencies|cluster) = /,/]$$/s/[^"]*"([a-z0-9-]+)[^>]*>=([0-9.]+)".*/\1==\2/p' pyproject.toml > .venv/lowest/pins.txt
	.venv/lowest/bin/python -m pip install --quiet --constraint .venv/lowest/pins.txt --editable '.[cluster]' pytest pytest-timeout hypothesis
	.venv/lowest/bin/pytest -o cache_dir=.venv/lowest/cache tests/test_tour.py $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed-dev
	$(BIN)/python benchmarks/speed.py $(ARGS)

bench-against: .venv/installed-dev
	$(BIN)/python benchmarks/against.py $(ARGS)

bench-form: .venv/installed-dev
	$(BIN)/python benchmarks/form.py

bench-samplers: .venv/installed-dev
	$(BIN)/python benchmarks/samplers.py $(ARGS)

bench-rules: .venv/installed-dev
	$(BIN)/python benchmarks/rules.py

bench-long: .venv/installed-dev
	$(BIN)/python benchmarks/convergence.py $(ARGS)

bench-pulls: .venv/installed-dev
	$(BIN)/python benchmarks/pulls.py $(ARGS)

bench-totals: .venv/installed-dev
	$(BIN)/python benchmarks/totals.py $(ARGS)

bench-large: .venv/installed-dev
	$(BIN)/python benchmarks/large_run.py $(ARGS)

bench-memory: .venv/installed-dev
	$(BIN)/python benchmarks/memory.py

bench-scans: .venv/installed-dev
	$(BIN)/python benchmarks/scans.py $(ARGS)

bench-gpu: .venv/installed-dev
	$(BIN)/python -c 'import pycuda' 2>/dev/null || $(BIN)/python tests/cuda/fake_cuda.py
	$(BIN)/python benchmarks/gpu.py

check-gpu: .venv/installed-dev .venv/installed-cuda
	$(BIN)/python benchmarks/gpu_checkup.py $(ARGS)

setup: .venv/installed $(EXTRAS:%=.venv/installed-%)

clean:
	rm -rf generated/[fg]* generated/INDEX.md generated/.cache

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: .venv/installed
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

# For the tests with Cuba.
.venv/cuba: | .venv/installed
	micromamba create --yes --quiet --prefix $(abspath $@) --channel conda-forge libcuba

# For the tests of sm_70, which CUDA 13 has dropped.
.venv/cuda-12: | .venv/installed
	micromamba create --yes --quiet --prefix $(abspath $@) --channel conda-forge 'cuda-nvcc-impl=12.*' 'cuda-cudart-dev=12.*'

# Where `amm` looks for it too.
TOOLKITS = $(CUDA_HOME) $(CUDA_ROOT) $(CUDA_PATH) /usr/local/cuda
NVCC ?= $(firstword $(shell command -v nvcc) $(wildcard $(TOOLKITS:%=%/bin/nvcc)) nvcc)

.venv/installed-cuda: .venv/installed
	$(BIN)/python tools/install_pycuda.py '$(NVCC)'
	touch $@
