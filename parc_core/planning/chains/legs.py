"""Finding the legs that lead from one state at rest to another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from parc_core.arrays import Array, rotation, wrap_angle
from parc_core.robots.model import Leg, RobotModel, placed_at
from parc_core.world.scenario import MAX_LEGS

_EXACT = 1e-7


@dataclass(frozen=True, eq=False)
class Move:
    """One leg with its parameters chosen."""

    leg: Leg
    parameters: Array
    states: Array  # (knots, states)


def solve(model: RobotModel, leg: Leg, start: Array, end: Array) -> Move | None:
    """Return the move of a leg that goes from start to end, if it has one."""
    change = end - start
    axis = model.heading_axis
    if axis is not None:
        change[:2] = change[:2] @ rotation(start[axis])
    final = leg.flow.maps[:, -1]
    wanted = (change - final[..., -1])[..., None]
    parameters = np.minimum(
        np.maximum((leg.inverse @ wanted)[..., 0], leg.flow.lower), leg.flow.upper
    )
    misses = np.abs(final[..., :-1] @ parameters[..., None] - wanted).max(axis=(1, 2))
    if misses.min() > _EXACT:
        return None
    best = misses.argmin()
    return Move(
        leg,
        parameters[best],
        placed_at(leg.flow, start, axis).maps[best] @ np.append(parameters[best], 1.0),
    )


def longest_leg(model: RobotModel) -> float:
    """Return the distance that no leg can exceed."""
    return max(_reach(leg, model.dimensions) for leg in model.legs)


@lru_cache(maxsize=64)
def _reach(leg: Leg, dimensions: int) -> float:
    middle, swing = leg.flow.spread(leg.flow.maps[:, -1, :dimensions])
    return float(np.linalg.norm(np.abs(middle) + swing, axis=1).max())


def moves_to(model: RobotModel, start: Array, end: Array) -> list[Move] | None:
    """Return the quickest leg that makes a straight change of state, or equal parts if none does."""
    if np.abs(end - start).max() <= _EXACT:
        return []
    distance = np.linalg.norm((end - start)[: model.dimensions])
    fewest = max(1, int(distance / longest_leg(model))) if distance > _EXACT else 1
    for parts in range(fewest, MAX_LEGS + 1):
        step = (end - start) / parts
        for leg in model.legs:
            if move := solve(model, leg, start, start + step):
                shifted = [move.states + part * step for part in range(parts)]
                return [Move(leg, move.parameters, states) for states in shifted]
    return None


def stops_toward(
    model: RobotModel, start: Array, position: Array, backward: bool = False
) -> list[Array]:
    """Return the states that lead to a position: after a turn, if the robot has a heading, and there."""
    size = model.dimensions
    axis = model.heading_axis
    there = np.append(position, start[size:])
    x, y = (there - start)[:2]
    if axis is None or np.hypot(x, y) <= _EXACT:
        return [there]
    bearing = np.arctan2(y, x)
    turned = turned_to(start, axis, bearing + np.pi if backward else bearing)
    return [turned, np.append(position, turned[size:])]


def turned_to(state: Array, axis: int, heading: float) -> Array:
    """Return a state turned the short way round to a heading."""
    turned = state.copy()
    turned[axis] += wrap_angle(heading - state[axis])
    return turned


def joined(moves: Sequence[Move]) -> tuple[Array, Array]:
    """Return the times and states of moves made one after another."""
    begins = np.cumsum([0.0] + [move.leg.time[-1] for move in moves])
    time = [begin + move.leg.time[1:] for begin, move in zip(begins, moves, strict=False)]
    states = [move.states[1:] for move in moves]
    return np.concatenate([[0.0], *time]), np.vstack([moves[0].states[:1], *states])


def split_into_legs(model: RobotModel, time: Array, states: Array) -> list[tuple[Leg, slice]]:
    """Return the legs that a plan is made of, each with its knots. There are none unless it is a chain."""
    legs = []
    first = 0
    while first < len(time) - 1:
        for leg in model.legs:
            knots = slice(first, first + len(leg.time))
            if _is_move_of(model, leg, time[knots] - time[first], states[knots]):
                break
        else:
            return []
        legs.append((leg, knots))
        first = knots.stop - 1
    return legs


def _is_move_of(model: RobotModel, leg: Leg, time: Array, states: Array) -> bool:
    if time.shape != leg.time.shape or not np.allclose(time, leg.time):
        return False
    move = solve(model, leg, states[0], states[-1])
    return move is not None and np.allclose(move.states, states, rtol=0, atol=10 * _EXACT)
