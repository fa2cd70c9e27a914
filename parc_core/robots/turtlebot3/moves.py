"""The legs of chained plans: turns on the spot, and straight moves either way."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parc_core.arrays import Array
from parc_core.reach import Flow
from parc_core.robots.model import Leg, require_positive

_PAUSE = 0.25  # s before moving. It outlasts the controller's preview, so no leg begins early.
_RAMP = (0.25, 0.75)  # The shares of full speed in the two steps of speeding up, each _PAUSE long.
_SETTLE = 0.75  # s after moving

# name, state moved, parameter, step while cruising, and the seconds of motion of each length of leg
_KINDS = (
    ("turn", 2, "angle", 0.25, (1.0, 2.0, 4.5)),
    ("drive", 0, "distance", 0.5, (1.0, 2.0, 4.0, 7.0, 10.0)),
)


@dataclass(frozen=True)
class Moves:
    """The top speeds of the legs. Each length of leg begins where the next shorter one ends."""

    speed: float = 0.1
    turn_rate: float = 0.8

    def __post_init__(self) -> None:
        require_positive(self, "speed", "turn_rate")

    @cached_property
    def legs(self) -> tuple[Leg, ...]:
        """Every leg, quickest first within its kind."""
        legs = []
        for name, axis, parameter, step, durations in _KINDS:
            least = 0.0
            for duration in durations:
                steps, speed_shares = _speed_profile(duration, step)
                covered = np.cumsum(steps * speed_shares)
                most = covered[-1] * (self.turn_rate if axis else self.speed)
                maps = np.zeros((2, len(steps), 3, 2))
                maps[:, :, axis, 0] = covered / covered[-1]
                flow = Flow.over_boxes(
                    maps, np.array([[least], [-most]]), np.array([[most], [-least]])
                )
                legs.append(Leg(f"{name}_{duration:g}s", np.cumsum(steps), flow, (parameter,)))
                least = most
        return tuple(legs)


def _speed_profile(duration: float, step: float) -> tuple[Array, Array]:
    """Return the seconds of the step that ends at each knot, and its share of the full speed."""
    speeding_up = [(_PAUSE, share) for share in _RAMP]
    cruising = [(step, 1.0)] * round((duration - 4 * _PAUSE) / step)
    steps = [(0.0, 0.0), (_PAUSE, 0.0), *speeding_up, *cruising, *speeding_up[::-1], (_SETTLE, 0.0)]
    seconds, shares = np.array(steps).T
    return seconds, shares
