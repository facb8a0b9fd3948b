PYTHON ?= python3
BIN := .venv/bin
# The versions that CI tests. To take the newest instead: make site CONSTRAINTS=
CONSTRAINTS ?= -c constraints.txt

# A folder of catalogue files to cut from, in place of the services: make data MIRROR=DIR
MIRROR ?=

.PHONY: site data messages test lint bench

# npm writes this file last.
NODE_MODULES := node_modules/.package-lock.json

site: .venv/.has-site $(NODE_MODULES)
	$(BIN)/atlas build

data: .venv/.has-site
	$(BIN)/atlas fetch $(if $(MIRROR),--mirror "$(MIRROR)")

# Lists the messages in atlas/translations/messages.pot, and brings the built-in .po files into line with it.
messages: .venv/.has-site
	$(BIN)/python -m scripts.extract_messages

# The workers have a core each, so BLAS threads would only fight them.
test: .venv/.has-test $(NODE_MODULES)
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup

WORKFLOWS := .github/workflows atlas/authoring/starter/.github/workflows

lint: .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/check-jsonschema --builtin-schema github-workflows $(WORKFLOWS:=/*.yml)
	$(BIN)/check-jsonschema --builtin-schema citation-file-format CITATION.cff
	$(BIN)/zizmor --offline $(WORKFLOWS)

bench: .venv/.has-bench $(NODE_MODULES)
	$(BIN)/python -m benchmarks

# Plotly's basic bundle is optional. Without it the site gets the full one from the Python package.
$(NODE_MODULES): package.json package-lock.json
	npm ci --ignore-scripts --no-audit --no-fund --fetch-retries 0 \
		|| echo "npm did not install Plotly's basic bundle. The site will work, but its figures will load more slowly." >&2

# Fails with the message $(2) unless the interpreter $(1) is Python 3.15 or newer.
require_python = $(1) -c 'import sys; sys.exit(sys.version_info < (3, 15))' \
	|| { echo "Python 3.15 or newer is required, but $(1) is $$($(1) --version 2>/dev/null || echo missing). $(2)" >&2; exit 1; }

$(BIN)/python:
	@$(call require_python,$(PYTHON),Select another interpreter: make PYTHON=python3.15)
	$(PYTHON) -m venv .venv

# ObsPy, which only the benchmarks use, has no wheel for Python 3.15.
WHEELS_ONLY := --only-binary :all:
.venv/.has-bench: WHEELS_ONLY += --no-binary obspy

.PRECIOUS: .venv/.has-%
.venv/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	@$(call require_python,$(BIN)/python,Delete .venv and run make again.)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check $(WHEELS_ONLY) $(CONSTRAINTS) -e ".$(if $(filter site,$*),,[$*])"
	touch $@
