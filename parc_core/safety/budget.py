"""The clearance budget: what a robot needs on each side in a door, item by item."""

from __future__ import annotations

from dataclasses import astuple, dataclass

import numpy as np

from parc_core.perception.scale import scale_of
from parc_core.perception.surface_fit import fit_bound
from parc_core.poses import as_complex
from parc_core.safety.allowance import Allowance
from parc_core.safety.calibration import cruising_efforts
from parc_core.world.outlines import outline

GENTLE = 0.15
"""The share of the top speed at which the narrowest door is reckoned."""

_WIDEST = 0.97  # of the body's half-width: the part of its length that a jamb must be kept off


@dataclass(frozen=True)
class Budget:
    """Metres on each side of a robot that drives straight through a door at a steady speed."""

    half_width: float
    tracking: float  # across the heading, with the swing of the body by the error in yaw
    sensing: float
    drift: float  # while a jamb passes unseen
    margin: float  # with the swing by the margin in yaw, and whatever the error table adds

    @property
    def door(self) -> float:
        """The narrowest door that follows. A robot that is not lined up needs more."""
        return float(2 * sum(astuple(self)))

    @property
    def side(self) -> float:
        """The clearance on each side."""
        return self.door / 2 - self.half_width


def budget(allowance: Allowance, share: float = GENTLE) -> Budget:
    """Return the budget at a share of the top speed, for the robot's narrow way."""
    ways = (False, True) if allowance.motion.slides else (False,)
    return min((budget_of(allowance, share, way) for way in ways), key=lambda each: each.door)


def budget_of(allowance: Allowance, share: float, is_sliding: bool) -> Budget:
    """Return the budget of a robot that drives along its heading, or slides across it."""
    robot, body = allowance.robot, allowance.body
    scale = scale_of(robot)
    axis, way = (2, 1j) if is_sliding else (0, 1)
    sideways = np.abs((body.directions / way).real) < 1e-6

    def half_width(yaw: float) -> float:
        return float(body.support(np.zeros(1), np.array([yaw]))[0, sideways].max())

    along, around, yaw = allowance.bound.at(cruising_efforts(allowance.motion, share, axis))[0]
    around = along if is_sliding else around
    margin, yaw_margin = allowance.conditions.margins
    tracked = half_width(yaw - yaw_margin) + around - margin

    # A jamb is last seen where it enters the blind zone, or else when the piece is planned.
    corners = as_complex(outline(robot.footprint)) / way
    side = half_width(0.0)
    tail = corners.real[np.abs(corners.imag) >= _WIDEST * side].min()
    last_seen = max(
        (complex(*each.mount[:2]) / way).real + np.sqrt(each.min_range**2 - side**2)
        if each.min_range > side
        else tail
        for each in robot.lidars
    )
    speed = share * allowance.motion.limits.top[axis]
    unseen = max(last_seen - tail, share * scale.needed_sight)
    swing = scale.body_radius * robot.drift.heading(unseen, 0.0, unseen / speed)
    return Budget(
        half_width=side,
        tracking=float(tracked - side),
        sensing=float(fit_bound(max(lidar.noise for lidar in robot.lidars), scale.near.cell)),
        drift=float(robot.drift.scatter(unseen, 0.0, unseen / speed) + swing),
        margin=float(half_width(yaw) + around - tracked),
    )
