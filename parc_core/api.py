"""The names that `parc_core` offers."""

from parc_core.control.proposer import Situation
from parc_core.exceptions import InputError, ParcError
from parc_core.io.map_file import load_map, load_speed_mask
from parc_core.io.robot_file import load_robot
from parc_core.io.scenario_file import load_scenario
from parc_core.navigation.driver import Driver
from parc_core.navigation.navigator import Navigator
from parc_core.perception.cloud import Cloud
from parc_core.perception.movers import Mover
from parc_core.perception.neighbours import OtherRobot
from parc_core.perception.scan import Scan
from parc_core.planning.planner import plan
from parc_core.planning.problem import bras_over_starts
from parc_core.planning.result import Plan, Status
from parc_core.reach import BRAS
from parc_core.safety.shield import Verdict
from parc_core.safety.trajectory import Trajectory
from parc_core.simulation.tracked import Run, simulate
from parc_core.world.cloud_sensor import CloudSensor
from parc_core.world.occupancy import OccupancyMap
from parc_core.world.prisms import Prism
from parc_core.world.robot import Robot
from parc_core.world.scenario import Scenario
from parc_core.world.senses import Drift, Lidar
from parc_core.world.shapes import Box, Circle, Polygon
from parc_core.world.speed_mask import SpeedMask

__all__ = [
    "BRAS",
    "Box",
    "Circle",
    "Cloud",
    "CloudSensor",
    "Drift",
    "Driver",
    "InputError",
    "Lidar",
    "Mover",
    "Navigator",
    "OccupancyMap",
    "OtherRobot",
    "ParcError",
    "Plan",
    "Polygon",
    "Prism",
    "Robot",
    "Run",
    "Scan",
    "Scenario",
    "Situation",
    "SpeedMask",
    "Status",
    "Trajectory",
    "Verdict",
    "bras_over_starts",
    "load_map",
    "load_robot",
    "load_scenario",
    "load_speed_mask",
    "plan",
    "simulate",
]
