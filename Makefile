PYTHON ?= python3
BASE = registry
ARCHIVE =
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

# What `make quick` tests: the mappings, linking, terms, free text and the JSON cases.
QUICK = tests/mapping tests/index tests/linkage tests/joining tests/terminology tests/text tests/privacy/detection tests/test_cases.py::test_json_case
# Without stored bytecode, each process that a test starts would compile the product again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test lint docs benchmark fhir-server image

demo: .venv/installed
	$(BIN)/fhir2sdtm demo

quick: lint
	$(BIN)/pytest --numprocesses 2 --dist worksteal --quick --quiet $(QUICK)

test: .venv/installed-dev .venv/servers/installed
	$(BIN)/pytest --numprocesses 2 --dist loadfile -ra

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed
	$(BIN)/python -m scripts.generate_docs

benchmark: .venv/installed-dev
	$(BIN)/python -m benchmarks $(PARTS)

fhir-server: .venv/installed-dev
	$(BIN)/python -m scripts.fhir_server converter/demo/study.json

image:
	PYTHON="$(PYTHON)" bash scripts/check_image.sh "$(BASE)" "$(ARCHIVE)"

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON.")'
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	@touch $@

.venv/installed-dev: .venv/installed
	$(INSTALL) --editable '.[dev]'
	@touch $@

# Two more FHIR servers to test against. Without npm, Medplum's tests skip.
.venv/servers/installed: tests/support/other_servers/package.json tests/support/other_servers/fhirsnake.txt | .venv/installed
	$(BIN)/python -m venv .venv/servers/fhirsnake
	.venv/servers/fhirsnake/bin/pip install --quiet --disable-pip-version-check --requirement $(word 2,$^)
	cp $< .venv/servers/
	if command -v npm >/dev/null; then npm install --prefix .venv/servers --silent --ignore-scripts --no-package-lock; fi
	@touch $@
