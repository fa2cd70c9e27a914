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
JAZZY := .venv-wheels-jazzy
JAZZY_PYTHON ?= python3.12

# The ROS wheels set this once they have started; another environment must not inherit it.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: demo env test test-long test-jazzy test-gazebo test-harmonic harmonic-drives test-arm64 mutants lint docs bench tables gazebo-table harmonic-table harmonic-risk bounds risks figures clean

demo: $(VENV)/.installed
	@mkdir -p out
	$(RUN) -m parc_ros.demo narrow_door --sensors lds02 --plot out/demo.gif

env: $(VENV)/.nav2

# The tests start hundreds of processes, each of which would compile the source under PYTHONDONTWRITEBYTECODE.
# The demo runs in real time, so it has the machine to itself. It runs even if another test has failed.
DEMO_TEST := test/ros/nodes/test_demo.py
IN_PARALLEL := --ignore $(DEMO_TEST) -n auto --maxprocesses 4 --dist worksteal
MARKS ?= not long
define run_tests
$(1) -m compileall -q parc_core parc_ros
OPENBLAS_NUM_THREADS=1 $(1) -m pytest $(2) $(IN_PARALLEL); \
status=$$?; $(1) -m pytest $(DEMO_TEST) && exit $$status
endef

test: $(VENV)/.nav2
	$(call run_tests,$(RUN),test -m '$(MARKS)')

test-long: $(VENV)/.nav2
	$(RUN) -m compileall -q parc_core parc_ros
	OPENBLAS_NUM_THREADS=1 $(RUN) -m pytest test -m long $(IN_PARALLEL)

test-jazzy: $(JAZZY)/.installed
	$(call run_tests,$(JAZZY)/bin/python,test/ros/nodes test/ros/messages)

# ONLY picks tests, as pytest's -k does.
IN_GAZEBO := $(RUN) -m pytest -rP --show-capture=stdout test/gazebo/in_gazebo.py -k '$(ONLY)'
test-gazebo: $(VENV)/.dev
	bash test/gazebo/run classic $(IN_GAZEBO)

test-harmonic: $(VENV)/.dev
	bash test/gazebo/run harmonic $(IN_GAZEBO)

RUNS ?= 5
harmonic-drives: $(VENV)/.dev
	bash test/gazebo/run harmonic $(RUN) test/gazebo/drives.py $(RUNS)

test-arm64:
	bash test/arm64/run python3 -m pytest -n auto --maxprocesses 4 --ignore test/ros -k '$(ONLY)' test

# ONLY picks mutants here, as in ONLY='parc_core.safety.*'.
mutants: $(VENV)/.dev
	$(INSTALL) --editable '.[mutation]'
	$(RUN) test/mutation.py out/mutation $(if $(ONLY),'$(ONLY)')

lint: $(VENV)/.dev
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy
	$(VENV)/bin/lint-imports

PUBLIC := parc_core parc_core.arrays parc_core.sets parc_core.reach parc_core.reach.safe_set \
  parc_core.robots parc_core.robots.turtlebot3 parc_core.tracking
docs: $(VENV)/.dev
	$(RUN) -W error::UserWarning -m pdoc --docformat markdown -o out/api $(PUBLIC) \
	  '!parc_core.reach.affinize' '!parc_core.robots.integrate'

bench: $(VENV)/.installed
	$(RUN) -m parc_core bench

# The Burger's shipped table is `make tables gazebo-table harmonic-table`.
tables: $(VENV)/.installed
	for table in parc_core/data/robots/*.errors.json; do \
	  $(RUN) -m parc_core errors collect $${table%.errors.json}.yaml --replace -o $$table || exit; \
	done

gazebo-table: $(VENV)/.dev
	bash test/gazebo/run classic $(RUN) test/gazebo/collect.py out/gazebo
	$(RUN) -m parc_core errors import turtlebot3_burger out/gazebo --name "Gazebo Classic 11" \
	  -o parc_core/data/robots/turtlebot3_burger.errors.json
	$(RUN) -m parc_core errors plot turtlebot3_burger out/gazebo -o docs/images/errors_gazebo.png

harmonic-table: $(VENV)/.dev
	bash test/gazebo/run harmonic $(RUN) test/gazebo/collect.py out/harmonic
	$(RUN) -m parc_core errors import turtlebot3_burger out/harmonic --name "Gazebo Harmonic 8" \
	  -o parc_core/data/robots/turtlebot3_burger.errors.json

# A stored bound is tied to the text of the code that fitted it, so any edit there needs this.
bounds: $(VENV)/.installed
	rm -f parc_core/data/bounds/*.json
	for robot in turtlebot3_burger turtlebot3_waffle jackal mecanum racecar; do \
	  OPENBLAS_NUM_THREADS=1 PARC_CACHE=parc_core/data/bounds $(RUN) -m parc_core budget $$robot || exit; \
	done

# With none outside, 299 runs show a risk of at most 1%, and 2,995 of 0.1%. Choose before you count.
BURGER_RUNS ?= 299
RISK := $(RUN) -m parc_core risk --replace --seed 2
risks: $(VENV)/.installed
	$(RISK) turtlebot3_burger --sensors lds02 --runs $(BURGER_RUNS) -o parc_core/data/robots/turtlebot3_burger.risk.json
	$(RISK) turtlebot3_burger --sensors lds01 --runs 59 -o parc_core/data/robots/turtlebot3_burger.risk.json
	$(RISK) turtlebot3_waffle --runs 59 -o parc_core/data/robots/turtlebot3_waffle.risk.json
	$(RISK) jackal --runs 59 -o parc_core/data/robots/jackal.risk.json
	$(RISK) mecanum --runs 59 -o parc_core/data/robots/mecanum.risk.json
	$(RISK) racecar --runs 59 -o parc_core/data/robots/racecar.risk.json

harmonic-risk: $(VENV)/.dev
	bash test/gazebo/run harmonic $(RUN) test/gazebo/risk.py parc_core/data/robots/turtlebot3_burger.risk.json

figures: $(VENV)/.installed
	for scene in gap_one_arc two_gaps unicycle quadrotor_2d quadrotor_2d_naive quadrotor_near_hover \
	    quadrotor_3d quadrotor_3d_funnel_gap; do \
	  $(RUN) -m parc_core simulate $$scene --plot docs/images/$$scene.png || exit; \
	done
	$(RUN) -m parc_core simulate drift_car --plot docs/images/drift_car.gif
	$(RUN) examples/start_region.py docs/images/start_region.png
	$(RUN) docs/images/bras.py docs/images/bras.png
	$(RUN) -m parc_core bench widths --full --plot docs/images/widths.png
	$(RUN) -m parc_core bench people --runs 1 --seed 2 --plot docs/images/people.gif
	$(RUN) -m parc_ros.demo narrow_door --sensors lds02 --plot docs/images/demo.gif

clean:
	rm -rf .venv .venv-* build dist out *.egg-info

$(VENV)/.installed: setup.py package.xml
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

# A sourced ROS has the real nav2_msgs, or its tests are skipped. With wheels and a C++ compiler they
# get a stand-in.
STAND_IN := $(shell find test/ros/stand_in -type f)
$(VENV)/.nav2: $(VENV)/.dev $(STAND_IN)
ifndef ROS_DISTRO
	if command -v c++ >/dev/null && $(RUN) -c 'import rclpy' 2>/dev/null; then \
	  $(INSTALL) --editable '.[ros-build]' && $(RUN) test/ros/stand_in/build.py kilted; \
	fi
endif
	@touch $@

$(JAZZY)/.installed: setup.py $(STAND_IN)
ifdef ROS_DISTRO
	$(error Jazzy's wheels cannot go over a sourced ROS; use a fresh shell)
endif
	$(JAZZY_PYTHON) -m venv $(JAZZY)
	$(JAZZY)/bin/python -m pip install --quiet --editable '.[jazzy,dev]'
	$(JAZZY)/bin/python test/ros/stand_in/build.py jazzy
	@touch $@
