"""The proposer for a driver's wish: the velocity that was asked for, and then ever less of it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from parc_core.arrays import Array
from parc_core.control.proposer import piece_toward
from parc_core.safety.shield import Gate

HELD = 0.5
"""The seconds for which a wish is proposed, before the stop. Less gets nearer; more bears a late cycle."""

_SHARES = (1.0, 0.65, 0.4, 0.2, 0.0)
_CRAWL = 0.07  # of the top velocity: the slowest that it is slowed to, short of rest
_HELD_SLOWED = 0.3  # s for which a slower velocity is proposed


def allowed(gate: Gate, wish: Array, keeps_arc: bool) -> Array:
    """Return as much of a twist as the limits allow, along the same arc, or the nearest that it can drive.

    A robot that may not reverse still turns, unless it `keeps_arc`.
    """
    motion = gate.allowance.motion
    velocity = motion.velocity_for(wish)
    least, most = gate.speeds
    bounds = np.where(velocity < 0, -least, most)
    is_allowed = (bounds > 0) | (velocity == 0)
    wish = np.where(is_allowed.all() if keeps_arc else is_allowed, wish, 0.0)
    shares = np.abs(motion.velocity_for(wish)[bounds > 0]) / bounds[bounds > 0]
    return motion.twists(gate.slowed(motion.velocity_for(wish / max(*shares, 1.0))))


def nearest_pieces(gate: Gate, wish: Array, keeps_arc: bool) -> Iterator[tuple[Array, Array]]:
    """Yield twists short of an allowed wish, the nearest first and rest last, each with its piece.

    Unless it `keeps_arc`, the speed and the turn rate give way apart.
    """
    motion = gate.allowance.motion
    crawl = _CRAWL / max(float(np.abs(wish / motion.top_twist).max()), _CRAWL)
    ladder = [crawl, *(share for share in _SHARES if not 0 < share < crawl)]
    shares = np.array(ladder)[:, None] if keeps_arc else _apart(ladder, wish)
    drivable = [motion.twists(motion.velocity_for(each)) for each in wish * shares]
    twists = np.unique(drivable, axis=0)
    losses = np.linalg.norm((twists - wish) / motion.top_twist, axis=1)
    for index in losses.argsort():
        seconds = HELD if np.allclose(twists[index], wish) else _HELD_SLOWED
        yield twists[index], piece_toward(gate, twists[index], seconds)


def _apart(ladder: list[float], wish: Array) -> Array:
    """Return shares (N, axes) in which the parts of a wish give way. All of three would be too many."""
    pairs = np.array(list(itertools.product(ladder, ladder)))
    if len(wish) == 2:
        return pairs
    if not (wish[0] and wish[2]):
        return pairs[:, [0, 1, 0]]
    return np.vstack([np.column_stack([pairs[:, 0], pairs.max(axis=1), pairs[:, 1]]), [0, 1, 0]])
