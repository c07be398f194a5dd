PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test docs lint format notebooks tree wheel-check clean-kernels

demo: $(VENV)/.runtime
	$(BIN)/hubroute solve example-phcrp --time-limit 20 --out out/demo.json --report out/demo.html

test: $(VENV)/.dev
	$(BIN)/pytest -n auto --dist loadgroup

lint: $(VENV)/.dev tree
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p hubroute
	PYTHONPATH=build/tree $(BIN)/lint-imports --no-cache

# A broken link or docstring is an error.
docs: $(VENV)/.dev
	$(BIN)/python -m sphinx --quiet --fail-on-warning --keep-going --fresh-env docs build/manual

format: $(VENV)/.dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

notebooks: $(VENV)/.dev
	$(BIN)/python -P tests/support/notebooks.py notebooks/*.ipynb

# The package as it is installed, made of links: mypy and import-linter cannot follow package-dir.
tree:
	@mkdir -p build/tree/hubroute
	@find build/tree/hubroute -maxdepth 1 -type l ! -exec test -e {} \; -delete
	@for part in toolkit/* core instances models heuristics decompose; do \
		[ $$part = toolkit/__pycache__ ] || ln -sfn ../../../$$part build/tree/hubroute/$$(basename $$part); \
	done

wheel-check: $(VENV)/.dev
	bash .ci/wheel-check $(abspath $(BIN))/python

clean-kernels:
	find core instances models heuristics decompose \( -name '*.nbi' -o -name '*.nbc' \) -delete

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@ $(VENV)/.runtime
