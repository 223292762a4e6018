# Needs only Python and make, and npm for `lint` and `docs`. See docs/install.md.
# The environment is .venv, at the versions in envs/constraints.txt.
PYTHON ?= python3
CORES ?= 2
BIN := .venv/bin

.PHONY: demo test test-slow lint docs platforms windows torch-if-available bytecode

demo: .venv/demo.installed
	$(BIN)/python -m snakemake --cores $(CORES)

test: torch-if-available bytecode
	$(BIN)/python -m pytest -n $(CORES) --dist worksteal -m "not slow"

# Twice as many workers as cores, since these tests often wait for Slurm or the browser.
test-slow: torch-if-available bytecode
	$(BIN)/python -m pytest -n $$((2 * $(CORES))) --dist worksteal -m slow

lint: .venv/dev.installed node_modules/.package-lock.json
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint
	$(BIN)/snakefmt --check Snakefile workflow/rules
	$(BIN)/python -m snakemake --lint

# From nothing, so that every link is checked. A warning, such as that of a broken link, is an error.
docs: .venv/docs.installed node_modules/.package-lock.json
	rm -rf build/site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs/site --doctree-dir build/site/.doctrees . build/site
	@echo "Open build/site/index.html"

platforms: .venv/dev.installed
	$(BIN)/python envs/platforms.py

# Windows' Python under Wine, on x86-64 Debian with micromamba. It does not use .venv.
windows:
	.ci/windows

# The tests start hundreds of processes, and each would compile the source again where Python may not cache it.
bytecode: .venv/test.installed
	$(BIN)/python -m compileall -q src

torch-if-available: .venv/test.installed
	@$(MAKE) --no-print-directory .venv/workflow.installed || echo "torch could not be installed: its tests will be skipped"

.venv/%.installed: pyproject.toml envs/constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --prefer-binary --constraint envs/constraints.txt --editable ".[$*]"
	touch $@

node_modules/.package-lock.json: package-lock.json
	npm ci --silent --ignore-scripts --no-audit --no-fund
