# Needs only Python 3.11 or later. `make demo SOURCE=DIR` moves a copy of your own tree.
PYTHON ?= python3
VENV := .venv
PIP := $(VENV)/bin/python -m pip --disable-pip-version-check --quiet

.PHONY: demo install test lint clean

demo: install
	$(VENV)/bin/storagemig demo $(if $(SOURCE),--source "$$SOURCE")

install: $(VENV)/installed

test: $(VENV)/bin/tox
	$(VENV)/bin/tox -e py3

lint: $(VENV)/bin/tox
	$(VENV)/bin/tox -e lint

clean:
	rm -rf $(VENV) .tox .stestr build dist *.egg-info

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "storagemig needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

$(VENV)/installed: $(VENV)/pyvenv.cfg setup.cfg
	@echo "Installing storagemig in $(VENV); this takes about a minute."
	$(PIP) install --editable .
	@$(VENV)/bin/python -m compileall -q storagemig
	@touch $@

$(VENV)/bin/tox: $(VENV)/pyvenv.cfg
	$(PIP) install "tox>=4.30"
	@touch $@
