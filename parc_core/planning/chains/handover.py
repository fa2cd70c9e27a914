"""Proving a chain of moves safe, leg by leg, with the error that each hands to the next.

Every leg's error is measured from each of a few nested entry sets. A leg is safe from every start
in its entry set, about its first knot, so that set is the goal of the leg before. Shrunk by that
leg's final error, it must still hold the knot where the two meet.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from operator import mul

import numpy as np

from parc_core.arrays import Array
from parc_core.planning.chains.legs import Move
from parc_core.planning.problem import Problem
from parc_core.planning.result import PlannedLeg
from parc_core.reach import BRAS
from parc_core.reach.tube import Groups
from parc_core.robots.model import placed_at
from parc_core.sets import Polytope
from parc_core.tracking.cases import Case
from parc_core.world.geometry import goal_region
from parc_core.world.robot import Robot
from parc_core.world.scenario import Scenario
from parc_core.world.shapes import Circle

_ROUNDNESS = 0.99  # A polytope stands in for a disc, and is this much of it at least.
# A leg only has to be clear, so more clearance than this is not worked out.
_CLEARANCE_CAP = 1e-3  # m


def certified_legs(
    scenario: Scenario, moves: list[Move], before: Sequence[PlannedLeg] = (), arrives: bool = True
) -> list[PlannedLeg]:
    """Return the moves as legs, up to the first whose parameters are not in its BRAS.

    They follow the legs `before`. The last ends in the goal if it `arrives`, and otherwise hands over.
    """
    robot = scenario.robot
    model = scenario.robot.model
    legs: list[PlannedLeg] = []
    level: int | None = 0
    time = 0.0
    if before:
        level = _level_after(robot, before[-1].case)
        time = before[-1].end
    for index, move in enumerate(moves):
        assert level is not None
        key = Case(model, move.leg, level).key
        problem = Problem(scenario.starting_at(within_a_turn(scenario, move.states[0])), case=key)
        bras = None
        if not (arrives and move is moves[-1]):
            level = _level_after(robot, key)
            if level is None:
                break
            end = move.states[-1] + np.asarray(problem.scenario.start) - move.states[0]
            problem = replace(problem, handover=_entry_set(robot, level, end))
            if index and not scenario.bounds:
                bras = _as_a_repeat(problem, move, moves[index - 1], legs[-1])
        bras = bras or _bras_holding(problem, move)
        if bras is None:
            break
        legs.append(PlannedLeg(key, time, time + move.leg.time[-1], move.parameters, bras))
        time = legs[-1].end
    return legs


def _bras_holding(problem: Problem, move: Move) -> BRAS | None:
    """Return a leg's BRAS, finer if need be, or None if that does not hold the move."""
    start = np.asarray(problem.scenario.start)
    model = problem.scenario.robot.model
    flow = placed_at(move.leg.flow, start, model.heading_axis)
    for detail in (1, 4):
        bras = problem.bras(flow, move.leg.parameter_names, detail, _CLEARANCE_CAP)
        if move.parameters in bras:
            return bras
    return None


def _as_a_repeat(problem: Problem, move: Move, before: Move, proof: PlannedLeg) -> BRAS | None:
    """Return the BRAS of a move that only continues a straight run, if it holds the move.

    Its reach set is that of the move before, shifted, so only the avoid set is computed.
    """
    shift = move.states[0] - before.states[0]
    size = problem.scenario.robot.model.dimensions
    is_same = problem.case == proof.case and np.array_equal(move.parameters, before.parameters)
    if not is_same or shift[size:].any() or proof.bras is None:
        return None
    bras = problem.remove_avoid_set(
        proof.bras.reach.shifted(shift), move.leg.parameter_names, 1, _CLEARANCE_CAP
    )
    return bras if move.parameters in bras else None


def _level_after(robot: Robot, case: str) -> int | None:
    """Return the smallest entry set that holds the error at the end of a leg, if any does."""
    holds = (robot.errors.bounds[case][-1] < _ROUNDNESS * robot.model.entries).all(axis=1)
    return int(holds.argmax()) if holds.any() else None


def within_a_turn(scenario: Scenario, state: Array) -> Array:
    """Return a state whose heading, if it has one, is less than a whole turn either way."""
    axis = scenario.robot.model.heading_axis
    return np.where(np.arange(len(state)) == axis, np.fmod(state, 2 * np.pi), state)


def _entry_set(robot: Robot, level: int, center: Array) -> Polytope:
    """Return the states from which the next leg is safe. The margin goes with the robot throughout."""
    radii = tuple((robot.model.entries[level] + robot.margins).tolist())
    about_origin = _about_origin(robot.model.error_groups, radii)
    shift = about_origin.normals @ center[np.concatenate(robot.model.error_groups)]
    return Polytope(about_origin.normals, about_origin.offsets + shift)


@lru_cache(maxsize=32)
def _about_origin(groups: Groups, radii: tuple[float, ...]) -> Polytope:
    parts = []
    for group, radius in zip(groups, radii, strict=True):
        if len(group) == 1:
            parts.append(Polytope.box([-radius], [radius]))
        else:
            parts.append(goal_region(Circle(np.zeros(len(group)), radius))[0])
    return reduce(mul, parts)
