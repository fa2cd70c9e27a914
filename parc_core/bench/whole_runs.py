"""Simulated closed-loop runs, measured against their error bound for `parc risk`."""

from __future__ import annotations

import numpy as np

from parc_core import Robot
from parc_core.bench import worlds
from parc_core.bench.sensing_judge import SensingJudge
from parc_core.navigation.excess import Excess, Track, measure_excess
from parc_core.simulation.closed_loop import START, Journey, navigate
from parc_core.world.geometry import circumradius

_WINDING = 40  # radii of the body. In a longer hall, doors and posts make up the rest of the length
_STRAIGHT_SHARE = 0.975  # if start and goal are this share of it apart.
_TICKS_A_SAMPLE = 2


def hall_run(robot: Robot, metres: float, seed: tuple[int, ...]) -> Excess:
    """Drive a random robot through a random hall, and judge its tracking, drift and sensing."""
    rng = np.random.default_rng(seed)
    world = hall_for(robot, metres, rng)
    sensing = SensingJudge(world.scenario)
    return judged(world, navigate(world.scenario, rng, watch=sensing.watch), sensing, metres)


def hall_for(robot: Robot, metres: float, rng: np.random.Generator) -> worlds.World:
    """Return a random hall that takes at least so many metres to cross."""
    radius = circumradius(robot.footprint)
    apart = _STRAIGHT_SHARE * metres if metres > _WINDING * radius else metres + 2 * radius
    return worlds.hall(robot, apart, rng)


def judged(world: worlds.World, journey: Journey, sensing: SensingJudge, metres: float) -> Excess:
    """Return by how much one run of some metres passed its bound.

    The margin can be spent only once, so the run's worst excess in sensing is added to that in position.
    Room that sensing leaves makes up for nothing. A contact counts as leaving the bound.
    """
    robot = world.scenario.robot
    assert journey.record is not None
    truth = Track(START + journey.time[::_TICKS_A_SAMPLE], journey.states[::_TICKS_A_SAMPLE])
    excess = measure_excess(journey.record, truth, robot.model, robot.drift)
    amounts = excess.amounts + [max(sensing.excess(journey.record), 0.0), 0.0]
    if worlds.judge(world, journey)[1] <= 0:
        amounts = np.maximum(amounts, [robot.margin + 1e-6, -np.inf])
    return Excess(np.minimum(excess.driven, metres), amounts)  # However long, it is one run.
