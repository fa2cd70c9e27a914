"""Robot models: for each kind of robot, how it plans, how it moves and how it is controlled."""

from parc_core.robots.affinized import AffinizedModel
from parc_core.robots.integrate import integrate
from parc_core.robots.model import Leg, Paths, RobotModel

__all__ = ["AffinizedModel", "Leg", "Paths", "RobotModel", "integrate"]
