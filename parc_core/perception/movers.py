"""Obstacles over time: discs that keep a velocity, and grow by how far they may stray from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from numbers import Real

import numpy as np

from parc_core.arrays import Array, ArrayLike
from parc_core.exceptions import InputError
from parc_core.motion.timing import STEP
from parc_core.perception.discs import Discs
from parc_core.poses import as_complex, to_frame
from parc_core.world.shapes import coordinates

WALKER_RADIUS = 0.45
"""The metres round a tracked walker's estimated place that hold their legs."""

STRAYING = 0.45
"""The m/s at which that radius grows, from when they were last seen. `parc bench people` fits both."""

SLOW = 0.35
"""The m/s under which someone stands or dawdles."""

FORESIGHT = 1.4
"""About the seconds from a scan until a piece that is planned on it is at rest."""

MOVERS_LIFE = 2.0
"""The seconds from their stamp, after which those that the robot was told of lapse."""

MAX_MOVERS = 200
"""The most that a robot can be told of."""

_FASTEST = 100.0  # m/s


@dataclass(frozen=True, eq=False)
class Mover:
    """A disc that keeps a velocity (vx, vy), and whose radius grows by `straying` m/s for how it may not.

    The defaults were calibrated for walkers, as PARC's own tracker places them. Raises InputError.
    """

    position: ArrayLike
    velocity: ArrayLike = (0.0, 0.0)
    radius: float = WALKER_RADIUS
    straying: float = STRAYING

    def __post_init__(self) -> None:
        for name in ("position", "velocity"):
            pair = coordinates(getattr(self, name), f"a mover's {name}")
            if pair.shape != (2,):
                raise InputError(f"a mover's {name} must be two numbers")
            object.__setattr__(self, name, pair)
        if np.hypot(*np.asarray(self.velocity)) > _FASTEST:
            raise InputError(f"a mover's velocity must be within {_FASTEST:g} m/s")
        for name in ("radius", "straying"):
            value = coordinates(getattr(self, name), f"a mover's {name}")
            if value.shape or value < 0:
                raise InputError(f"a mover's {name} must be one number, and not negative")
            object.__setattr__(self, name, float(value))


@dataclass(frozen=True, eq=False)
class Movers:
    """Each array is (N,). Places and velocities are complex, and hold at `time`."""

    time: float
    places: Array
    velocities: Array
    radii: Array
    growths: Array  # m/s

    @classmethod
    def of(cls, stamp: float, movers: Sequence[Mover]) -> Movers:
        """Return a user's movers. Raises InputError."""
        is_list = isinstance(movers, Sequence) and len(movers) <= MAX_MOVERS
        if not (is_list and all(isinstance(mover, Mover) for mover in movers)):
            raise InputError(f"movers must be a list of up to {MAX_MOVERS} Movers")
        if not (isinstance(stamp, Real) and np.isfinite(stamp)):
            raise InputError(f"the movers' stamp must be a finite number of seconds, not {stamp}")
        rows = [
            np.hstack([each.position, each.velocity, each.radius, each.straying]) for each in movers
        ]
        table = np.reshape(rows, (-1, 6))
        return cls(stamp, as_complex(table), as_complex(table[:, 2:]), table[:, 4], table[:, 5])

    def __len__(self) -> int:
        return len(self.places)

    def __or__(self, other: Movers) -> Movers:
        other = other.at(self.time)
        names = [each.name for each in fields(self)[1:]]
        return Movers(
            self.time, *(np.append(getattr(self, name), getattr(other, name)) for name in names)
        )

    def __getitem__(self, chosen: Array) -> Movers:
        return Movers(
            self.time,
            self.places[chosen],
            self.velocities[chosen],
            self.radii[chosen],
            self.growths[chosen],
        )

    def at(self, time: float) -> Movers:
        """Return them as they are predicted for another time."""
        seconds = time - self.time
        places = self.places + seconds * self.velocities
        return replace(self, time=time, places=places, radii=self.radii + seconds * self.growths)

    def seen_from(self, pose: Array) -> Movers:
        """Return them relative to a pose."""
        velocities = self.velocities * np.exp(-1j * pose[2])
        return replace(self, places=to_frame(pose, self.places), velocities=velocities)

    def held_at(self, time: float) -> Movers:
        """Return them with the size that they have at some time, for good."""
        return replace(self, radii=self.at(time).radii, growths=np.zeros(len(self)))

    def may_near(self, metres: float) -> bool:
        """Whether any may come within some metres of the origin, before a new piece would be at rest."""
        discs = self.during(self.time + np.arange(0, FORESIGHT, STEP), STEP)
        return bool((np.abs(discs.centers) - discs.extents < metres).any())

    def during(self, starts: Array, seconds: float) -> Discs:
        """Return discs (spans * N,) that cover each of them for some seconds from each of some times."""
        middles = starts[:, None] + seconds / 2 - self.time
        grown = np.maximum(middles + seconds / 2, 0.0)
        spreads = np.zeros((len(starts), len(self), 2), dtype=complex)
        spreads[..., 0] = self.velocities * seconds / 2
        return Discs(
            (self.places + middles * self.velocities).ravel(),
            (self.radii + grown * self.growths).ravel(),
            spreads.reshape(-1, 2),
        )


NO_MOVERS = Movers(0.0, *np.zeros((2, 0), dtype=complex), *np.zeros((2, 0)))
