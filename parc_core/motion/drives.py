"""Finding a robot's motion model."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.motion.differential import Differential
from parc_core.motion.model import MotionModel
from parc_core.reach import Flow
from parc_core.reach.tube import Groups
from parc_core.robots import Paths, RobotModel
from parc_core.robots.datasheet import check_ranges
from parc_core.robots.turtlebot3.wheeled import WheeledModel
from parc_core.sets import Polytope
from parc_core.world.robot import Robot, wheeled
from parc_core.world.senses import Drift


@dataclass(frozen=True)
class LoopModel(RobotModel):
    """A ground robot that only the closed loop drives. It has no whole plans, and so no error table."""

    state_names = ("x", "y", "yaw")
    parameter_names = ()

    def __post_init__(self) -> None:
        check_ranges(self)

    @abstractmethod
    def motion(self, drift: Drift) -> MotionModel:
        """Return how it moves."""

    @property
    def lack(self) -> str:
        """Why it has no whole plans."""
        return (
            f"the model {type(self).__name__.lower()} has no whole plans and no error table; only the "
            "closed loop drives it, by its lidar, as in: parc navigate"
        )

    @property
    def error_groups(self) -> Groups:
        """A disc in position, and the heading."""
        return ((0, 1), (2,))

    @property
    def time(self) -> Array:
        """Raises InputError."""
        raise InputError(self.lack)

    def flow(self, start: Array, goal: Polytope) -> Flow:
        """Raise InputError."""
        raise InputError(self.lack)

    def track(self, plans: Paths, rng: np.random.Generator) -> Paths:
        """Raise InputError."""
        raise InputError(self.lack)


DRIVEN = (WheeledModel, LoopModel)
"""The kinds of model that the closed loop drives."""


def motion_of(robot: Robot) -> MotionModel:
    """Return a robot's motion model, or raise InputError if the closed loop cannot drive it."""
    return motion_for(robot.model, robot.drift)


def differential_of(robot: Robot) -> Differential:
    """Return the motion of a differential drive, or raise InputError if the robot is none."""
    return _differential(wheeled(robot), robot.drift)


def motion_for(model: RobotModel, drift: Drift) -> MotionModel:
    """Return the motion of a model with some drift, or raise InputError."""
    if isinstance(model, LoopModel):
        return model.motion(drift)
    if isinstance(model, WheeledModel):
        return _differential(model, drift)
    raise InputError(
        "the ROS nodes and the closed loop drive a TurtleBot3 or another differential drive, an "
        f"omnidirectional base or a car, not the model {type(model).__name__}"
    )


def _differential(model: WheeledModel, drift: Drift) -> Differential:
    return Differential(model.drive, drift, model.controller.period)
