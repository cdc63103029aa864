PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo compiled test lint man docs keywords kernels coverage installs dist conda bench bench-full constraints

demo: .venv/run.stamp
	$(BIN)/apcluster k sample_data/iris.csv --K 3 --format table
	$(BIN)/apcluster cover sample_data/strains.fasta --at-least 80 --format table
	$(BIN)/apcluster run sample_data/iris.csv --polish --format table

# The workers fill the cores already, and the threads of BLAS would only wait for them.
PYTEST := OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadgroup

# Each worker would otherwise compile the same kernels for itself, and each start the same source.
compiled: .venv/dev.stamp
	$(BIN)/python -m compileall -q apcli
	$(BIN)/apcluster compile --quiet

test: compiled
	$(PYTEST)

# Each test has a folder of its own, where its subprocesses would otherwise leave their counts.
coverage: compiled
	COVERAGE_FILE=$(CURDIR)/.coverage $(PYTEST) --cov apcli --cov-report term-missing:skip-covered

installs: .venv/dev.stamp
	.ci/check-install wheel
	.ci/check-lowest

dist: .venv/dev.stamp
	rm -rf dist
	APCLI_BUILD_LEVELS=all $(BIN)/python -m build
	for file in dist/*; do .ci/check-install $$file || exit; done

# Bioconda names the Python itself. Where none is named, the recipe skips the build.
conda:
	rattler-build build --recipe recipe --variant python=3.12 --channel conda-forge --output-dir build/conda

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

man: .venv/run.stamp
	$(BIN)/python man/generate.py

keywords: .venv/run.stamp
	$(BIN)/python tools/keyword_types.py

kernels: .venv/run.stamp
	$(BIN)/python tools/kernel_list.py

docs: .venv/dev.stamp
	$(BIN)/python -m tests.pages

# Installed packages come byte-compiled; a checkout has to be, or every start pays for it.
bench: .venv/bench.stamp
	$(BIN)/python -m compileall -q apcli
	$(BIN)/python -m benchmarks quick

bench-full: .venv/bench.stamp
	$(BIN)/python -m compileall -q apcli
	$(BIN)/python -m benchmarks all huge

constraints: .venv/bench.stamp .venv/dev.stamp
	$(BIN)/pip freeze --exclude-editable > constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

# The version is among these, as Dask's workers report the one that was installed.
SETUP := pyproject.toml constraints.txt apcli/base/version.py

.venv/run.stamp: $(SETUP) | $(BIN)/python
	$(BIN)/pip install -q -c constraints.txt -e .
	touch $@

.venv/%.stamp: $(SETUP) | $(BIN)/python
	$(BIN)/pip install -q -c constraints.txt -e '.[$*]'
	touch $@
