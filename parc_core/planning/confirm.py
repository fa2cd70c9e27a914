"""The last step of every plan: the exact check, and the sentence that goes with a pass."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from parc_core.arrays import Array
from parc_core.planning.result import Plan, PlannedLeg, Status
from parc_core.poses import as_complex
from parc_core.reach import Tube
from parc_core.robots.turtlebot3.wheeled import WheeledModel
from parc_core.sets import tolerances
from parc_core.tracking.table import Calibration
from parc_core.units import format_length
from parc_core.world import check
from parc_core.world.robot import Robot
from parc_core.world.scenario import Scenario

_LONG = 2.0  # m. Beyond it, any plan says what it assumes of drift.
_STANDING = 1e-3  # m in a step, by which a linearised turn on the spot may move


def confirm_plan(
    scenario: Scenario, time: Array, states: Array, legs: Sequence[PlannedLeg]
) -> Plan | None:
    """Return the plan if it passes the exact check. Every plan leaves the planner through here."""
    robot = scenario.robot
    keys = [leg.case for leg in legs]
    if robot.forward_only and _reverses(states):
        return None
    steps = [robot.tubes[key].bounds[:-1] for key in keys]
    tube = Tube(robot.model.error_groups, np.vstack([*steps, robot.tubes[keys[-1]].bounds[-1]]))
    clearance = check.clearance(states, scenario, tube).clearance
    if not min(clearance, check.goal_depth(states[-1], scenario, tube)) > tolerances.ZERO:
        return None
    message = summarise(time[-1], len(legs), clearance)
    message += _drift_warning(robot, states, clearance)
    calibration = robot.errors.calibration(keys)
    return Plan(
        Status.OK,
        f"{message}.{caveats(robot, calibration)}",
        time=time,
        states=states,
        clearance=clearance,
        tube=tube,
        legs=tuple(legs),
        calibration=calibration,
    )


def _reverses(poses: Array) -> bool:
    steps = np.diff(as_complex(poses)) * np.exp(-1j * poses[:-1, 2])
    return bool((steps.real < -_STANDING).any())


def summarise(duration: float, legs: int, clearance: float) -> str:
    """Return the start of a plan's message."""
    count = f" and {legs} legs" if legs > 1 else ""
    spare = "nothing in the way"
    if np.isfinite(clearance):
        spare = f"{format_length(clearance)} to spare"
    return f"The plan reaches the goal in {duration:g} s{count} with {spare}"


def _drift_warning(robot: Robot, states: Array, clearance: float) -> str:
    """Return what a plan assumes of the odometry, if it is long or drift could use up its room."""
    distance = float(np.linalg.norm(np.diff(states[:, :2], axis=0), axis=1).sum())
    drift = 0.0
    if isinstance(robot.model, WheeledModel):
        drift = distance * np.abs(robot.drift.shortfall).max()
    if distance <= _LONG and drift <= robot.margin + clearance:
        return ""
    true = f"true to {format_length(robot.margin)}" if robot.margin else "exact"
    return f", if odometry stays {true} over {distance:.1f} m"


def caveats(robot: Robot, calibration: Sequence[Calibration]) -> str:
    """Return sentences for the end of a plan's message, if its risk figure is worth less than it seems."""
    sentences = ""
    if calibration and calibration[0].eps >= 1:
        sentences += (
            f" With so many legs, '{calibration[0].source}' promises nothing of the tracking error; "
            "set a goal part of the way, or collect more rollouts."
        )
    if robot.errors.lender:
        sentences += (
            f" The error table is borrowed from {robot.errors.lender}; measure this robot's own "
            "with `parc errors`."
        )
    return sentences
