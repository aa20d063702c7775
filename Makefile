# TORCH holds pip's arguments for torch. The default is the ordinary build, which uses a GPU if there is one.
TORCH ?= torch
PYTHON ?= python3
VENV ?= .venv

BIN := $(VENV)/bin
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4
PRETEND := OMP_NUM_THREADS=1 PYTHONPATH=$(CURDIR)/tests/gpu/pretend
OLDEST := $(VENV)/oldest
# Named after TORCH, so that asking for another build installs again.
TORCH_STAMP := $(VENV)/.torch-$(firstword $(shell echo '$(TORCH)' | cksum))

.PHONY: demo test test-all test-gpu test-oldest lint install

demo: install
	$(BIN)/har-dl train

test: $(VENV)/.dev
	$(PYTEST) -m "not slow"

test-all: $(VENV)/.dev
	$(PYTEST)

test-gpu: $(VENV)/.dev
	$(PRETEND) PRETEND_GPU=cuda $(BIN)/python -m pytest -m cuda
	$(PRETEND) PRETEND_GPU=mps $(BIN)/python -m pytest -m mps tests/gpu

test-oldest: $(VENV)/.dev
	rm -rf $(OLDEST)
	$(BIN)/python .ci/oldest $(OLDEST)
	OMP_NUM_THREADS=1 PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(OLDEST)/bin/python -m pytest tests/test_end_to_end.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

install: $(VENV)/.installed

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "har_dl needs Python 3.11 or newer, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

# A plain `torch` is met by any build, so leaving TORCH out later keeps the one that was chosen.
$(TORCH_STAMP): | $(BIN)/pip
	$(if $(filter-out torch,$(TORCH)),$(BIN)/pip uninstall --quiet --yes torch)
	$(BIN)/pip install $(foreach word,$(TORCH),'$(word)')
	$(if $(filter-out torch,$(TORCH)),@rm -f $(VENV)/.torch-*)
	@touch $@

$(VENV)/.installed: pyproject.toml | $(TORCH_STAMP)
	$(BIN)/pip install --editable .
	@touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(BIN)/pip install --editable '.[dev]'
	@touch $@
