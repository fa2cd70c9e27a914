"""The optimiser's costs for a shunt, whose very poses are to be driven. Their scale is `following`'s."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.control.program import Program
from parc_core.motion.model import Limits
from parc_core.poses import as_complex, lengths_along
from parc_core.routing.gears import Stretch

_ENDING = 0.05  # being off the shunt's end by its tolerance, in the plan's last state
_ASIDE = 0.15  # being off its path by that much
_CREEP = 0.1  # of the shunt's speed
_ASKEW = 60.0  # facing a radian off it


def rolling(plan: Array, stretch: Stretch, limits: Limits) -> Array:
    """Return a car's plan or, if that stands, one that creeps onto a shunt: at rest it cannot steer."""
    assert stretch.yaws is not None
    creep = _CREEP * stretch.speed
    if np.abs(plan[:, 0]).max() > creep / 2:
        return plan
    lengths = lengths_along(stretch.places)
    bend = np.interp(creep, lengths, np.gradient(stretch.yaws, lengths))
    wish = stretch.way.real * np.array([creep, np.clip(bend, -limits.top[1], limits.top[1])])
    steering = max(limits.steps_to_stop(wish - plan[0]), 1)
    shares = np.minimum(np.arange(len(plan)) / steering, 1.0)
    return np.asarray(plan[0] + np.column_stack([shares**4, shares]) * (wish - plan[0]))


def trace(program: Program, stretch: Stretch, states: Array, jacobian: Array) -> None:
    """Draw each state of a plan onto the nearest pose of a shunt, and on toward its end."""
    assert stretch.yaws is not None
    lengths = lengths_along(stretch.places)
    offsets = (
        (as_complex(states)[:, None] - stretch.places) * np.exp(-1j * stretch.yaws) / stretch.way
    )
    # No state can have come much farther along the shunt than the plan has.
    reached = lengths_along(as_complex(states))[:, None] + lengths[min(3, len(lengths) - 1)]
    nearest = np.where(lengths <= reached, np.abs(offsets), np.inf).argmin(axis=1)
    passed = lengths[nearest] + offsets[np.arange(len(states)), nearest].real

    bends = np.gradient(stretch.yaws, lengths)[nearest] * (passed < lengths[-1])
    yaws = np.interp(passed, lengths, stretch.yaws)
    tangents = stretch.way * np.exp(1j * yaws)
    aside = ((as_complex(states) - np.interp(passed, lengths, stretch.places)) / tangents).imag
    moves = (jacobian[:, 0] + 1j * jacobian[:, 1]) / tangents[:, None]
    weights = np.full(len(states), 1 / stretch.speed**2)
    left = lengths[-1] - passed
    weights += (
        _ENDING / stretch.tolerance**2 * (left < stretch.speed / 2) * np.linspace(0, 1, len(states))
    )
    program.prefer(moves.real, np.minimum(left, stretch.speed), weights)
    program.prefer(moves.imag, -aside, _ASIDE / stretch.tolerance**2)
    turns = jacobian[:, 2] - bends[:, None] * moves.real
    program.prefer(turns, wrap_angle(yaws - states[:, 2]), _ASKEW)
