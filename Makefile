PG_CONFIG ?= pg_config
VENV ?= .venv
# The system's Python where it is new enough: PL/Python embeds that one, and every user can run it.
PYTHON3 ?= $(shell /usr/bin/python3 -c 'import tomllib' 2>/dev/null && echo /usr/bin/python3 || echo python3)

BUILD = PYTHONPATH=python $(PYTHON3) -B -m omqa.extension
RUN = PYTHONPATH=python $(VENV)/bin/python -m
PYTEST = $(RUN) pytest $(PYTEST_ARGS)
PACKAGES = extension/install-system-packages
PIP_INSTALL = $(VENV)/bin/python -m pip install --quiet --disable-pip-version-check

.PHONY: all install-library uninstall-library
.PHONY: demo psql test test-slow soak lint bench wheel server-packages test-packages

all:

# Only these goals need pg_config: `make demo` has to run where PostgreSQL is still missing.
ifneq ($(filter all install uninstall clean,$(or $(MAKECMDGOALS),all)),)
EXTENSION = omqa
DATA_built := $(shell $(BUILD) scripts build/extension)
ifeq ($(DATA_built),)
$(error The SQL scripts could not be built)
endif
EXTRA_CLEAN = build dist
NO_TEMP_INSTALL = yes
PGXS := $(shell $(PG_CONFIG) --pgxs)
ifeq ($(wildcard $(PGXS)),)
$(error $(PG_CONFIG) names no PGXS. Set PG_CONFIG to the server's pg_config, or run "make demo")
endif
include $(PGXS)
endif

install: install-library
uninstall: uninstall-library

install-library uninstall-library:
	$(BUILD) $@ --pg-config '$(PG_CONFIG)' --destdir '$(DESTDIR)'

demo psql: server-packages $(VENV)/installed
	@$(RUN) omqa demo $(if $(filter psql,$@),--psql)

test: test-packages $(VENV)/installed-dev
	$(PYTEST) -n 2

test-slow: test-packages $(VENV)/installed-dev
	$(PYTEST) -n 2 -m slow

soak: test-packages $(VENV)/installed-dev
	$(PYTEST) -m soak

lint: $(VENV)/installed-dev
	$(RUN) ruff check
	$(RUN) ruff format --check
	$(RUN) mypy
	PYTHONPATH=python $(VENV)/bin/lint-imports --no-cache --no-logo

bench: test-packages $(VENV)/installed-dev
	@$(PACKAGES) virtuoso-opensource-7-bin
	$(RUN) bench $(BENCH_ARGS)

wheel: $(VENV)/installed
	$(RUN) pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir dist .

server-packages:
	@$(PACKAGES)

test-packages:
	@$(PACKAGES) konclude curl

$(VENV)/installed: requirements.txt extension/requirements.txt | server-packages
	test -x $(VENV)/bin/pip || $(PYTHON3) -m venv $(VENV)
	$(PIP_INSTALL) $(addprefix -r ,$^)
	@touch $@

$(VENV)/installed-dev: requirements-dev.txt $(VENV)/installed
	$(PIP_INSTALL) -r $<
	@touch $@
