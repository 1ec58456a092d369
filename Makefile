# Every target builds the virtual environment that it needs. uv finds or downloads the Python
# version in .python-version. If uv is not on the PATH, pip installs it into .uv first.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
UV := $(or $(shell command -v uv),$(CURDIR)/.uv/bin/uv)
INSTALL := "$(UV)" pip install --quiet --python "$(BIN)/python"
export PATH := $(BIN):$(PATH)
# Without cached bytecode, every process and notebook kernel would compile torch and sympy again.
unexport PYTHONDONTWRITEBYTECODE

# The tests run in parallel processes, so each process uses one thread.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST := $(ONE_THREAD) "$(BIN)/python" -m pytest -q -n auto --maxprocesses 4
NBVAL := --nbval --nbval-current-env --nbval-sanitize-with notebooks/sanitize.cfg --dist loadscope

.PHONY: demo lab test lint unit test-notebooks test-install

demo: $(VENV)/.base
	@"$(BIN)/python" -c "import disindy_nb as dn; \
	print('KdV with 10% noise, given a boost of unknown speed c:'); \
	print(dn.discover(dn.examples.kdv(noise=0.1), 'd_x; d_t; c*t*d_x + d_u'))"

lab: $(VENV)/.lab
	"$(BIN)/jupyter" lab --LabApp.default_url=/lab/tree/notebooks/1-quick-start.ipynb

test: lint unit test-notebooks

lint: $(VENV)/.dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

unit: $(VENV)/.dev
	$(PYTEST) --dist worksteal

test-notebooks: $(VENV)/.dev
	$(PYTEST) $(NBVAL) notebooks

test-install: $(VENV)/.dev
	"$(BIN)/python" -m tests.installed

# pyenv refuses to start any Python here unless it has the version in .python-version, hence cd.
$(VENV)/.python: .python-version
	@test -x "$(UV)" || (cd / && $(PYTHON) -m venv "$(CURDIR)/.uv" \
	&& "$(CURDIR)/.uv/bin/python" -m pip install --quiet uv)
	"$(UV)" venv --quiet --seed --allow-existing "$(VENV)"
	@touch $@

$(VENV)/.base: $(VENV)/.python pyproject.toml
	$(INSTALL) --compile-bytecode --editable .
	@touch $@

# The tests import a fraction of the installed modules, so they compile them on first use.
$(VENV)/.lab: PACKAGES = --compile-bytecode --editable ".[lab,sklearn]"
$(VENV)/.dev: PACKAGES = --editable ".[test]"
$(VENV)/.dev $(VENV)/.lab: $(VENV)/.python pyproject.toml
	$(INSTALL) $(PACKAGES)
	$(INSTALL) --only-binary pyoperon --editable ".[symbolic]" \
	|| echo "pyoperon has no wheel for this platform. Only symbolic regression needs it."
	@touch $@
