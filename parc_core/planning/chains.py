"""The search for a chain of legs: find a route, make legs of it, and prove them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from time import perf_counter

import numpy as np

from parc_core.arrays import Array, wrap_angle
from parc_core.exceptions import InputError
from parc_core.planning.handover import certified_legs
from parc_core.planning.legs import Move, moves_to, stops_toward, turned_to
from parc_core.planning.result import PlannedLeg
from parc_core.routing.roadmap import Roadmap
from parc_core.routing.room import Room, ample_clearance
from parc_core.world.scenario import Scenario

DEFAULT_MAX_LEGS = 24
ROUNDS = 4
"""Each round searches a wider window, with more nodes."""

_FIRST_COUNT = 30
_ROUTES_A_ROUND = 8
_STOP_COST = 2.0  # in amples of distance: about what a turn and its pauses take
_REVERSING_COST = 2.5  # radians of turning that it is worth not to reverse for a metre

Chain = tuple[list[Move], list[PlannedLeg]]


def farthest(scenario: Scenario) -> float:
    """Return the distance that no allowed chain can exceed."""
    size = scenario.robot.model.dimensions
    ends = (leg.flow.spread(leg.flow.maps[:, -1, :size]) for leg in scenario.robot.model.legs)
    longest = max(np.linalg.norm(np.abs(middle) + swing, axis=1).max() for middle, swing in ends)
    return float(longest * (scenario.max_legs or DEFAULT_MAX_LEGS))


def find_chains(scenario: Scenario, rounds: int, deadline: float, polish: bool) -> Iterator[Chain]:
    """Yield chains whose every leg lies in its BRAS, the most promising first.

    The first round always runs. Nothing more is begun after the deadline, on `perf_counter`. With
    `polish`, a route's waypoints are first moved to where there is most room.
    """
    size, ample = scenario.robot.model.dimensions, ample_clearance(scenario)
    start, most = np.asarray(scenario.start)[:size], scenario.max_legs or DEFAULT_MAX_LEGS
    nearest = np.clip(start, scenario.goal.lower, scenario.goal.upper)
    distance = float(np.linalg.norm(nearest - start))
    for attempt in range(rounds if distance < farthest(scenario) else 0):
        if attempt and perf_counter() > deadline:
            return
        pad = (4 * ample + distance / 4) * 1.7**attempt
        window = np.array([np.minimum(start, nearest) - pad, np.maximum(start, nearest) + pad])
        if scenario.bounds:
            window = np.clip(window, scenario.bounds.lower + 1e-6, scenario.bounds.upper - 1e-6)
        try:
            local = scenario.around(window[0] - 2 * ample, window[1] + 2 * ample)
        except InputError:
            if attempt:  # So wide a window holds too much of the map.
                return
            raise
        goal_box = np.clip([scenario.goal.lower, scenario.goal.upper], *window)
        stop_cost = (
            _STOP_COST * ample * (1 if most > 8 else 10)
        )  # With few legs allowed, spare them.
        roadmap = Roadmap(
            Room(local),
            window,
            goal_box,
            _FIRST_COUNT * 2**attempt,
            stop_cost,
            bool(scenario.goal_heading),
        )
        for tried in range(_ROUTES_A_ROUND):
            if (tried and perf_counter() > deadline) or not (route := roadmap.shortest()):
                break
            for polished in (polish, not polish):
                waypoints = roadmap.waypoints(route)
                waypoints = roadmap.polished(waypoints) if polished else waypoints
                chain, failed = _along(local, waypoints, most)
                if chain:
                    yield chain
            roadmap.remove(*route[failed : failed + 2])


def _along(scenario: Scenario, waypoints: Array, most: int) -> tuple[Chain | None, int]:
    """Return the chain through some waypoints, or else which of its straight moves failed."""
    failed = 0
    # A robot with little room may be able to leave its start only the dearer way round.
    for flipped in (False, True)[: 1 + (scenario.robot.model.heading_axis is not None)]:
        stretches = _stretches(scenario, waypoints, flipped)
        moves = [move for stretch in stretches for move in stretch]
        if len(stretches) < len(waypoints) - 1 or not 0 < len(moves) <= most:
            return None, min(len(stretches), len(waypoints) - 2)
        legs = certified_legs(scenario, moves)
        if len(legs) == len(moves):
            return (moves, legs), 0
        failed = max(
            failed,
            int(
                np.searchsorted(
                    np.cumsum([len(each) for each in stretches]), len(legs), side="right"
                )
            ),
        )
        if failed > 1:
            break
    return None, failed


def _stretches(scenario: Scenario, waypoints: Array, flipped: bool) -> list[list[Move]]:
    """Return the moves that lead to each waypoint in turn, as far as the robot has legs for them."""
    model, state, stretches = scenario.robot.model, np.asarray(scenario.start), []
    axis = model.heading_axis
    for index, (here, there) in enumerate(itertools.pairwise(waypoints)):
        backward = False
        if axis is not None:
            x, y = there - here
            turn = abs(wrap_angle(np.arctan2(y, x) - state[axis]))
            backward = (np.pi - turn + _REVERSING_COST * np.hypot(x, y) < turn) != (
                flipped and index == 0
            )
        stops = [state, *stops_toward(model, state, there, backward)]
        if axis is not None and scenario.goal_heading and index == len(waypoints) - 2:
            stops.append(turned_to(stops[-1], axis, sum(scenario.goal_heading) / 2))
        parts = [moves_to(model, *ends) for ends in itertools.pairwise(stops)]
        if None in parts:
            break
        stretches.append([move for part in parts for move in part or []])
        state = stops[-1]
    return stretches
