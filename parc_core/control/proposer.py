"""What a proposer is given in each cycle, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import InputError
from parc_core.motion.timing import STEP
from parc_core.perception.movers import Mover
from parc_core.poses import as_pairs
from parc_core.routing.gears import Stretch
from parc_core.safety.shield import MAX_KNOTS, Gate, Verdict


@dataclass(frozen=True, eq=False)
class Task:
    """What a piece is for. Places are complex, and relative to the hand-over."""

    stretch: Stretch
    surfaces: Array  # which of the gate's discs stay in the way, as unseen space ahead does not
    needed: float  # m from a surface that the route keeps everywhere,
    room: float  # and m more where it can
    speeds: Array  # (2, axes): the least and the most velocity at which it should drive
    bounds: Array | None  # the corners, counter-clockwise, within which the position must stay
    leeway: float = np.inf  # m from the route that it keeps to, even where there is room to cut it


class Situation:
    """One cycle, as seen from the *hand-over*: the state, a moment ahead, at which a new piece begins.

    The robot is then at the origin, facing along x. A *piece* is an array (knots, 2) of speeds and turn
    rates, `step` seconds apart. The first is `velocity`, and the last is zero. An omnidirectional robot's
    has a third column, of speeds to the left. A car's has curvatures, in 1/m, in place of turn rates.
    """

    step = STEP
    """The seconds between a piece's knots. The velocity changes linearly between them."""

    def __init__(self, gate: Gate, task: Task | None) -> None:
        """A Navigator makes these."""
        self._gate = gate
        self._task = task

    @property
    def velocity(self) -> Array:
        """The row with which a piece begins."""
        return np.array(self._gate.handover.velocity)

    @property
    def route(self) -> Array:
        """Points (N, 2) along the route, as far as the next change of gear, or none."""
        return as_pairs(self._task.stretch.places if self._task else np.zeros(0, dtype=complex))

    @property
    def obstacles(self) -> Array:
        """Points (N, 2) along the edge of the space that is known to be free."""
        return as_pairs(self._gate.discs.centers)

    @property
    def movers(self) -> list[Mover]:
        """What moves, as it is predicted at the hand-over. The shield keeps a moving robot out of each."""
        movers = self._gate.movers.at(self._gate.begins)
        rows = zip(movers.places, movers.velocities, movers.radii, movers.growths, strict=True)
        return [
            Mover(as_pairs(place), as_pairs(velocity), *size) for place, velocity, *size in rows
        ]

    def piece_toward(
        self, speed: float, turn_rate: float, seconds: float = 0.5, *, side_speed: float = 0.0
    ) -> Array:
        """Return the piece that heads for a velocity for some seconds, within the limits, and then stops."""
        if not (
            np.isfinite([speed, turn_rate, side_speed]).all()
            and 0 <= seconds <= STEP * MAX_KNOTS / 2
        ):
            raise InputError(
                f"give a finite speed and turn rate, and 0 to {STEP * MAX_KNOTS / 2:g} seconds"
            )
        twist = np.array([speed, turn_rate, side_speed], dtype=float)
        return piece_toward(self._gate, twist[: self._gate.allowance.motion.axes], seconds)

    def states(self, piece: ArrayLike) -> Array:
        """Return the x, y and yaw (knots, 3) that a piece leads to."""
        return self._gate.allowance.motion.roll_out(np.asarray(piece, dtype=float))

    def check(self, piece: ArrayLike) -> Verdict:
        """Ask the shield whether a piece is safe. This commits nothing."""
        return self._gate.check(piece)


Proposer = Callable[[Situation], Iterable[ArrayLike]]
"""Gives pieces, the best first. The shield commits the first that is safe, and asks for no more."""


def piece_toward(gate: Gate, twist: Array, seconds: float) -> Array:
    """Return the piece that heads for a twist for some seconds, within the limits, and then stops."""
    motion, start = gate.allowance.motion, gate.handover.velocity
    limits = motion.limits
    wish = gate.slowed(motion.velocity_for(twist).clip(*gate.speeds))
    shares = np.arange(round(seconds / STEP) + 1) / max(limits.steps_to_stop(wish - start), 1)
    going = start + np.minimum(shares, 1.0)[:, None] * (wish - start)
    return with_stop(going, max(limits.steps_to_stop(going[-1]), 1))


def with_stop(velocities: Array, steps: int) -> Array:
    """Return velocities (knots, ...) followed by an even stop of so many steps."""
    return np.concatenate(
        [velocities, np.multiply.outer(1 - np.arange(1, steps + 1) / steps, velocities[-1])]
    )
