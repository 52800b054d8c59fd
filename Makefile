PYTHON ?= python3
BIN := .venv/bin
# Storm's models and their published results are not part of this repository.
BENCHMARKS ?= $(error Name the folder of PRISM benchmarks, as in: make $@ BENCHMARKS=folder)
PLANTS ?= $(error Name the folder of plant models, as in: make $@ PLANTS=folder)
TREES ?= $(error Name the folder of fault trees, as in: make $@ TREES=folder)

.PHONY: demo test mixing lint lowest diagrams papers conformance benchmark benchmark-plants benchmark-trees

demo: .venv/run.installed
	$(BIN)/ctmc solve models/machine_repair.toml --time 1000
	mkdir -p build
	$(BIN)/ctmc draw models/machine_repair.toml -o build/machine_repair.svg
	@echo "Now half a million states."
	$(BIN)/ctmc solve models/machine_repair.toml --set M=1000 --set R1=15 --set R2=35

# Two workers, whose linear algebra would otherwise fight for the same cores.
test mixing: export OPENBLAS_NUM_THREADS = 1

test: .venv/test.installed
	$(BIN)/pytest -q -n 2

# The long run of the test that draws models. `make test` runs its first few seeds.
MODELS ?= 2000
SEED ?= 1
mixing: .venv/test.installed
	MIXING_MODELS=$(MODELS) MIXING_SEED=$(SEED) $(BIN)/pytest -q -n 2 tests/mixing

lint: .venv/lint.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The tests on the oldest versions that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/pip install -q -e . $$(sed -n '/^dependencies/,/^lint/p' pyproject.toml \
		| grep -oE '[][a-z0-9-]+>=[0-9.]+[",]' | tr -d '",' | sed 's/>=/==/' | grep -v import-linter)
	.venv-lowest/bin/pytest -q -n 2 -W default::DeprecationWarning

diagrams: .venv/run.installed
	$(BIN)/python diagrams/rebuild.py

papers: .venv/run.installed
	$(BIN)/python papers/reproduce.py build/papers

conformance: .venv/run.installed
	$(BIN)/python benchmarks/conformance.py $(BENCHMARKS)

benchmark: .venv/benchmark.installed
	$(BIN)/python benchmarks/race.py $(BENCHMARKS)
	$(BIN)/python benchmarks/race.py benchmarks/untuned
	$(BIN)/python benchmarks/scaling.py $(BENCHMARKS)
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/exports.py

benchmark-plants: .venv/benchmark.installed
	$(BIN)/python benchmarks/plants.py $(PLANTS)

benchmark-trees: .venv/benchmark.installed
	$(BIN)/python benchmarks/trees.py $(TREES)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/%.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.$(if $(filter run,$*),,[$*])'
	touch $@
