# Each target makes its own environment. With ROS 2 sourced it builds on that ROS; otherwise it
# installs ROS 2 from wheels, where they exist.
PYTHON ?= python3

ifdef ROS_DISTRO
VENV := .venv-$(ROS_DISTRO)
VENV_FLAGS := --system-site-packages
else
VENV := .venv
endif
RUN := $(VENV)/bin/python
INSTALL := $(RUN) -m pip install --quiet

# The ROS wheels set this once they have started; another environment must not inherit it.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: demo test lint bench tables figures clean

demo: $(VENV)/.installed
	@mkdir -p out
	$(RUN) -m parc_ros.demo --plot out/demo.png

test: $(VENV)/.dev
	$(RUN) -m pytest

lint: $(VENV)/.dev
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

bench: $(VENV)/.installed
	$(RUN) -m parc_core bench

tables: $(VENV)/.installed
	for robot in parc_core/data/robots/*.yaml; do \
	  $(RUN) -m parc_core errors collect $$robot -o $${robot%.yaml}.errors.json || exit; \
	done

figures: $(VENV)/.installed
	$(RUN) -m parc_core simulate gap --plot docs/images/gap.png

clean:
	rm -rf .venv .venv-* build dist out *.egg-info

$(VENV)/.installed: setup.py
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10) and "PARC needs Python 3.10 or newer: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)
	$(INSTALL) --upgrade pip
	$(INSTALL) --editable .
ifndef ROS_DISTRO
	$(INSTALL) --editable '.[ros]' || echo "ROS 2 could not be installed from wheels; going on without it."
endif
	@touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(INSTALL) --editable '.[dev]'
	@touch $@
