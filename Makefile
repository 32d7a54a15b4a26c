# Every target first installs what it needs into .venv. TESTS passes arguments to pytest,
# BENCH passes them to `bench`, and CORES says how many cores `sweep` draws.

PYTHON ?= python3
VENV ?= .venv
TESTS ?=
BENCH ?=
CORES ?= 2000
BIN := $(VENV)/bin
# Tests differ a thousandfold in length, so an idle worker takes over what another has queued.
PARALLEL := -n auto --dist worksteal

.PHONY: demo test test-slow test-corpus lint faults mutants proofs equivalence sweep bench gallery clean

demo: $(VENV)/has-rankline
	$(BIN)/rankline demo -o demo

test: $(VENV)/has-everything
	$(BIN)/pytest $(PARALLEL) -m "not slow" $(TESTS)

test-slow: $(VENV)/has-everything
	$(BIN)/pytest $(PARALLEL) -m slow $(TESTS)

test-corpus: $(VENV)/has-everything
	$(BIN)/pytest $(PARALLEL) -m corpus $(TESTS)

faults: $(VENV)/has-everything
	RANKLINE_FAULTS=all $(BIN)/pytest $(PARALLEL) tests/sim/test_faults.py

mutants: $(VENV)/has-everything
	RANKLINE_MUTANTS=30 $(BIN)/pytest $(PARALLEL) -rP tests/sim/test_mutants.py

proofs: $(VENV)/has-everything
	RANKLINE_PROOFS=all $(BIN)/pytest $(PARALLEL) tests/sim/test_proofs.py

equivalence: $(VENV)/has-everything
	RANKLINE_EQUIVALENCE=all $(BIN)/pytest $(PARALLEL) tests/hdl/test_printer.py tests/hdl/test_verilog.py

sweep: $(VENV)/has-everything
	RANKLINE_SWEEP=$(CORES) $(BIN)/pytest $(PARALLEL) -k random tests/hdl/test_sweep.py \
		tests/compiler/test_formulas.py tests/compiler/test_passes.py

bench: $(VENV)/has-everything
	$(BIN)/python bench $(BENCH)

gallery: $(VENV)/has-rankline
	$(BIN)/python bench/gallery.py

# mypy cannot follow folders that only installing joins, so it reads a joined copy.
lint: $(VENV)/has-everything
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed
	cp -R src/rankline build/typed/
	cp -R compiler golden constraints hdl host sim build/typed/rankline/
	$(BIN)/mypy --strict build/typed/rankline

clean:
	rm -rf .venv build demo dist *.egg-info

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-rankline: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/has-everything: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[fpga,dev]'
	touch $@ $(VENV)/has-rankline
