# `make setup` builds .venv; `make demo` and `make test` do that first if need be.
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

.PHONY: setup demo paper test lint schema api verification image-test

setup: .venv/ready

.venv/ready: pyproject.toml constraints.txt scripts/setup.sh
	sh scripts/setup.sh
	touch $@

demo: setup
	$(BIN)/python -m amfem_dolfinx lshape

# The paper's experiment by its own pipeline. Its figures are the two grids and the error curve.
paper: setup
	mpirun -n 8 $(BIN)/python -m amfem_dolfinx lshape --paper --out paper-results
	@ls paper-results/problem.png paper-results/mesh.png paper-results/convergence.png

# mypy and import-linter cannot follow the package-dir mapping, so they read a copy in the installed layout.
lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed && cp -r amfem_dolfinx build/typed/
	cp -r forms meshes build/typed/amfem_dolfinx/
	cd build/typed && $(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache amfem_dolfinx
	cd build/typed && $(BIN)/lint-imports ../../pyproject.toml --no-cache

# The time limits turn a rank that waits for ever into a failure.
test: lint
	$(BIN)/pytest -q -n 2
	timeout 600 mpirun -n 2 $(BIN)/pytest -q -x -m ranks -p no:cacheprovider
	timeout 600 mpirun -n 3 $(BIN)/pytest -q -x -m ranks -p no:cacheprovider \
		tests/hybrid/test_discrete_values.py tests/hybrid/test_paper.py \
		tests/adapt/test_adaptivity.py tests/problem/test_bad_input.py \
		tests/quantities/test_cracks.py tests/quantities/test_studies.py

schema: setup
	$(BIN)/python -m amfem_dolfinx --schema > amfem_dolfinx/problem.schema.json

api: setup
	$(BIN)/python scripts/api_page.py > docs/api.md

verification: setup
	$(BIN)/python benchmarks/verification.py

# It needs no .venv, and keeps its downloads in build/image.
image-test:
	python3 docker/trial $(IMAGE_OPTIONS)
