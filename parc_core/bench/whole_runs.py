"""Simulated closed-loop runs, measured against their error bound for `parc risk`."""

from __future__ import annotations

import numpy as np

from parc_core import Robot
from parc_core.bench import worlds
from parc_core.navigation.excess import Excess, Track, measure_excess
from parc_core.simulation.closed_loop import START, navigate

_STRAIGHT_SHARE = 0.94  # of a run's length, from start to goal. Its doors and posts add the rest.
_TICKS_A_SAMPLE = 2


def hall_run(robot: Robot, metres: float, seed: tuple[int, int]) -> Excess:
    """Drive a random robot through a random hall. A contact counts as leaving the bound."""
    rng = np.random.default_rng(seed)
    world = worlds.hall(robot, _STRAIGHT_SHARE * metres, rng)
    journey = navigate(world.scenario, rng)
    assert journey.record is not None
    truth = Track(START + journey.time[::_TICKS_A_SAMPLE], journey.states[::_TICKS_A_SAMPLE])
    excess = measure_excess(journey.record, truth, robot)
    amounts = excess.amounts
    if worlds.judge(world, journey)[1] <= 0:
        amounts = np.maximum(amounts, [robot.margin + 1e-6, -np.inf])
    return Excess(np.minimum(excess.driven, metres), amounts)  # However long, it is one run.
