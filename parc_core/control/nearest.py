"""The proposer for a driver's wish: the velocity that was asked for, and then ever less of it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from parc_core.arrays import Array
from parc_core.control.proposer import Situation
from parc_core.safety.shield import Gate

HELD = 0.5
"""The seconds for which a wish is proposed, before the stop. Less gets nearer; more bears a late cycle."""

_SHARES = (1.0, 0.65, 0.4, 0.2, 0.0)
_CRAWL = 0.07  # of the top velocity: the slowest that it is slowed to, short of rest
_HELD_SLOWED = 0.3  # s for which a slower velocity is proposed


def allowed(gate: Gate, wish: Array, keeps_arc: bool) -> Array:
    """Return as much of a wish as the limits allow, along the same arc.

    A robot that may not reverse still turns, unless it `keeps_arc`.
    """
    least, most = gate.speeds
    bounds = np.where(wish < 0, -least, most)
    wish = np.where(bounds.all() if keeps_arc else bounds > 0, wish, 0.0)
    shares = np.abs(wish[bounds > 0]) / bounds[bounds > 0]
    return np.asarray(wish / max(*shares, gate.allowance.motion.limits.velocity_share(wish), 1.0))


def nearest_pieces(gate: Gate, wish: Array, keeps_arc: bool) -> Iterator[tuple[Array, Array]]:
    """Yield velocities short of an allowed wish, the nearest first and rest last, each with its piece.

    Unless it `keeps_arc`, the speed and the turn rate give way apart.
    """
    limits = gate.allowance.motion.limits
    crawl = _CRAWL / max(float(limits.velocity_share(wish)), _CRAWL)
    ladder = [crawl, *(share for share in _SHARES if not 0 < share < crawl)]
    shares = np.array(ladder)[:, None] if keeps_arc else list(itertools.product(ladder, ladder))
    velocities = np.unique(wish * shares, axis=0)
    losses = np.linalg.norm((velocities - wish) / limits.top, axis=1)
    situation = Situation(gate, None)
    for index in losses.argsort():
        speed, turn_rate = velocities[index]
        seconds = _HELD_SLOWED if losses[index] else HELD
        yield velocities[index], situation.piece_toward(speed, turn_rate, seconds)
