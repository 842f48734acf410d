PYTHON ?= python3
RANKS ?= 2
BIN := .venv/bin
INSTALLED := .venv/installed

export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: demo test lint install

demo: $(INSTALLED)
	test -e demo/case.yaml || $(BIN)/plantplan example case1 demo
	$(BIN)/mpiexec -n $(RANKS) $(BIN)/plantplan solve demo/case.yaml --out demo/plan --time-limit 120 --overwrite

test: $(INSTALLED)
	$(BIN)/python -m pytest --numprocesses $(RANKS) --dist worksteal $(PYTEST_OPTIONS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

install: $(INSTALLED)

$(INSTALLED): setup.cfg
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[test,lint]"
	touch $@
