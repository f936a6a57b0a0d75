PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Where a sibling folder offers a way to cut the network off, and we may use it, Ray and S3 run under it.
OFFLINE := $(if $(filter 0,$(shell id -u)),$(wildcard ../shared/offline))

.PHONY: demo test quick soak lint bench

demo: $(VENV)/installed
	$(BIN)/spray generate road --vertices 100000 --out build/demo/roads.parquet --overwrite
	$(BIN)/spray paths build/demo/roads.parquet --sources random:200 --out build/demo/trees --overwrite
	@$(BIN)/python jobs/head.py build/demo/trees

test: $(VENV)/installed-test
	@$(BIN)/python -m compileall -q spray jobs benchmark  # the tests start hundreds of interpreters
	$(OFFLINE) $(BIN)/python -m pytest -n 3 --dist loadgroup $(PYTEST)

quick: $(VENV)/installed-test
	$(OFFLINE) $(BIN)/python -m pytest -n 2 -q --quick $(PYTEST)

soak: $(VENV)/installed-test
	$(BIN)/python -m tests.soak $(or $(MINUTES),5) $(PYTEST)

lint: $(VENV)/installed-lint $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin

bench: $(VENV)/installed-bench
	@$(BIN)/python -m compileall -q spray jobs benchmark  # as an installed copy is
	$(OFFLINE) $(BIN)/python -m benchmark $(BENCH)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)
