# Each target sets up what it needs in .venv. Needs Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
INSTALLER := PYTHONPATH=.:drivers $(PYTHON) -B -m stationd.installation
NEEDS_PYTHON = $(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "$(TOO_OLD)")'

# `make demo LANG=pt_BR.UTF-8` speaks Portuguese, whatever the terminal's own locale.
ifeq ($(origin LANG),command line)
unexport LC_ALL LC_MESSAGES
endif
PORTUGUESE := $(filter pt%,$(LANG))
ifdef PORTUGUESE
TOO_OLD := O stationd precisa do Python 3.11 ou mais novo: experimente make PYTHON=python3.11
INSTALLING := Instalando em .venv, o que leva um minuto na primeira vez.
INSTALLED := O stationd está instalado. Agora execute: . .venv/bin/activate
else
TOO_OLD := stationd needs Python 3.11 or later: try make PYTHON=python3.11
INSTALLING := Installing into .venv, which takes a minute the first time.
INSTALLED := stationd is installed. Now run: . .venv/bin/activate
endif

.PHONY: demo install service uninstall test lint messages bench endurance vm constraints

demo: .venv/base
	@$(BIN)/stationd demo $(if $(PORTUGUESE),--language pt-BR) $(ARGS)

install: .venv/base
	@echo "$(INSTALLED)"

# As root. CONFIG names another station file, BACKUPS another folder for the backups, and EXTRAS more packages.
service:
	@$(NEEDS_PYTHON)
	@$(INSTALLER) install "$(CONFIG)" "$(EXTRAS)" "$(BACKUPS)"

uninstall:
	@$(INSTALLER) uninstall

test: .venv/dev
	$(BIN)/python -m compileall -q stationd drivers simulators
	$(BIN)/pytest --quiet --numprocesses 3 --dist worksteal $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

messages: .venv/dev
	$(BIN)/python -m tools.catalogues
	$(BIN)/python -m tools.reference

bench: .venv/bench
	$(BIN)/python -m compileall -q stationd drivers simulators
	$(BIN)/python -m benchmarks $(ARGS)

endurance: .venv/dev
	$(BIN)/python -m tests.acquisition.endurance
	$(BIN)/python -m benchmarks.campaign
	$(BIN)/python -m benchmarks.soak

# As root, with qemu-system-x86, mmdebstrap and e2fsprogs. It takes about an hour.
vm: .venv/base
	$(BIN)/python -m benchmarks.vm $(ARGS)

# Pins whatever is newest today. Run the tests before committing the result.
constraints:
	$(PYTHON) -m venv --clear .venv/newest
	.venv/newest/bin/pip install --quiet --editable '.[dev,bench]'
	.venv/newest/bin/pip freeze --exclude-editable > constraints.txt
	rm -r .venv/newest

.venv/pyvenv.cfg:
	@$(NEEDS_PYTHON)
	@$(PYTHON) -m venv .venv || { rm -f $@; exit 1; }

.venv/base: pyproject.toml constraints.txt .venv/pyvenv.cfg
	@echo "$(INSTALLING)"
	@$(INSTALL) .
	@touch $@

.venv/dev: pyproject.toml constraints.txt .venv/pyvenv.cfg
	$(INSTALL) '.[dev]'
	@touch $@ .venv/base

.venv/bench: .venv/dev
	$(INSTALL) '.[dev,bench]'
	@touch $@
