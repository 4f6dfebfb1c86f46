PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED ?= $(VENV)/.installed
# `make refresh CHAPTERS=meza2005` runs one chapter only.
CHAPTERS ?= $(basename $(notdir $(wildcard chapters/*.ipynb)))
PAIRS := $(CHAPTERS:%=chapters/%.md)

.PHONY: book cover pdf lab test test-slow test-baseline-cpu edits indexes lint refresh baselines bench lock clean

book: $(INSTALLED)
	$(BIN)/jupyter-book build . --warningiserror --keep-going

cover: book
	cp _build/illustrations/cover.png docs/cover.png

pdf: $(INSTALLED)
	$(BIN)/python -m tplib.book._pdf .

lab: $(INSTALLED)
	$(BIN)/jupyter-lab --config=.jupyter/lab.json $(LAB_OPTIONS)

# Left in order, the slow tests of the built book start first.
test: $(INSTALLED)
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4 --no-loadscope-reorder -m "not slow"

test-slow: $(INSTALLED)
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4 -m slow tests

# The numerical tests again, rounded as on a CPU that has none of the wider instruction sets. Those
# differ by machine and by NumPy's version, so we ask NumPy which ones it would use.
NOT_NUMERICAL = baselines benchmarks book_helpers chapters escape explorer layers manual own_model \
	plain_install plot
WIDER = import numpy; print(*numpy.show_config("dicts")["SIMD Extensions"].get("found", []))
test-baseline-cpu: $(INSTALLED)
	NPY_DISABLE_CPU_FEATURES="$$($(BIN)/python -c '$(WIDER)')" \
		$(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal \
		--ignore=tests/readers $(NOT_NUMERICAL:%=--ignore=tests/test_%.py) tests

# `make -j2 edits` tries two chapters at a time.
edits: $(CHAPTERS:%=edits-%)
edits-%: $(INSTALLED)
	$(BIN)/python tests/edits.py $*

indexes: book
	$(BIN)/python tests/readers/indexes.py

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

refresh: $(INSTALLED)
	$(BIN)/python -m tplib.book._notebooks $(PAIRS)

baselines: $(INSTALLED)
	$(BIN)/python -m tplib.book._notebooks --accept tests/baselines $(PAIRS)

bench: $(INSTALLED)
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks

# Pin the newest versions that fit, for every platform. `make lock UPGRADE=` moves none that still fits.
UPGRADE ?= --upgrade
lock: | $(BIN)/pip
	$(BIN)/pip install --quiet --upgrade uv
	echo "-e .[book]" | $(BIN)/uv pip compile - --group dev --universal --python-version 3.11 $(UPGRADE) \
		--quiet --no-annotate --custom-compile-command "make lock" --output-file requirements.txt

clean:
	rm -rf _build

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# The package comes last, so that the pinned Hatchling builds it. Left to itself, pip takes the newest.
$(VENV)/.installed: requirements.txt pyproject.toml | $(BIN)/pip
	grep -v '^-e' requirements.txt > $(VENV)/pins.txt
	$(BIN)/pip install --quiet -r $(VENV)/pins.txt
	$(BIN)/pip install --quiet --no-index --no-build-isolation -e ".[book]"
	touch $@
