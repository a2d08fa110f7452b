PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
READY := $(VENV)/.ready

export PATH := $(BIN):$(PATH)
# The matrices are small, and the tests already run in parallel.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1

# Without these flags a lecture that fails would still build.
BUILD := "$(BIN)/jupyter-book" build . --warningiserror --keep-going --all
PYTEST := "$(BIN)/python" -m pytest

# uv takes seconds where pip takes minutes, but it does not read pip's settings, so pip is the reserve.
install = "$(BIN)/uv" pip install --python "$(1)/bin/python" --system-certs --compile-bytecode $(2) \
	|| "$(1)/bin/python" -m pip install $(2)

.PHONY: book test lab pdf lint browser-test install-test benchmarks constraints clean

book: $(READY)
	rm -rf _build/html
	$(BUILD)

test: $(READY)
	$(PYTEST) -n 2 --dist loadscope --nbval-lax --nbval-current-env book tests qlib README.md

lab: $(READY)
	"$(BIN)/jupyter" lab --notebook-dir book

pdf: $(READY)
	@command -v latexmk xelatex >/dev/null || { echo "make pdf needs TeX: see README.md"; exit 1; }
	rm -rf _build/latex
	$(BUILD) --builder latex
	cd _build/latex && latexmk -xelatex -interaction=batchmode -halt-on-error book.tex
	@echo "The book is _build/latex/book.pdf"

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

# `make -o book browser-test` tests the site that is built already.
browser-test: book | $(READY)
	$(PYTEST) -n 2 tests/browser

install-test: $(READY)
	tests/install.sh

# The peers ask for other versions of some libraries, so they get an environment of their own.
benchmarks: $(VENV)/peers/.ready
	@for script in $(filter-out %/timing.py,$(wildcard benchmarks/*.py)); do \
		echo "## $$script"; TQDM_DISABLE=1 "$(VENV)/peers/bin/python" $$script || exit 1; \
	done

constraints: $(READY)
	"$(BIN)/uv" pip compile pyproject.toml --extra book --extra dev --system-certs --upgrade \
		--no-annotate --custom-compile-command "make constraints" --quiet -o constraints.txt

clean:
	rm -rf _build build dist

$(VENV)/bin/uv:
	test -x "$(BIN)/python" || $(PYTHON) -m venv "$(VENV)"
	"$(BIN)/python" -m pip --version >/dev/null 2>&1 || "$(BIN)/python" -m ensurepip
	"$(BIN)/python" -m pip install --quiet "uv>=0.11"

$(READY): pyproject.toml requirements.txt constraints.txt | $(VENV)/bin/uv
	$(call install,$(VENV),-r requirements.txt)
	touch $@

$(VENV)/peers/.ready: pyproject.toml | $(VENV)/bin/uv
	"$(BIN)/python" -m venv "$(VENV)/peers"
	$(call install,$(VENV)/peers,-e ".[benchmarks]")
	touch $@
