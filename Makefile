# Needs only Python and make. The environment is .venv, at the versions in envs/constraints.txt. See docs/install.md.
PYTHON ?= python3
CORES ?= 2
BIN := .venv/bin

.PHONY: demo test test-slow lint platforms torch-if-available

demo: .venv/demo.installed
	$(BIN)/python -m snakemake --cores $(CORES)

test: torch-if-available
	$(BIN)/python -m pytest -n $(CORES) --dist worksteal -m "not slow"

# Twice as many workers as cores, since these tests often wait for Slurm or the browser.
test-slow: torch-if-available
	$(BIN)/python -m pytest -n $$((2 * $(CORES))) --dist worksteal -m slow

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow/rules
	$(BIN)/python -m snakemake --lint

platforms: .venv/dev.installed
	$(BIN)/python envs/platforms.py

torch-if-available: .venv/test.installed
	@$(MAKE) --no-print-directory .venv/workflow.installed || echo "torch could not be installed: its tests will be skipped"

.venv/%.installed: pyproject.toml envs/constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --prefer-binary --constraint envs/constraints.txt --editable ".[$*]"
	touch $@
