"""Saying what is in the way when there is no route."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.world_model import WorldModel
from parc_core.routing.voronoi import Diagram, Opening

LEAST_OPENING = 0.4
"""Of the room that a route needs. A narrower gap lies between the points of one wall."""

_LARGEST_SOLID = (
    0.75  # m from its surfaces, times the unit. A hollow with more room may be a shut room.
)
_SAMPLES = 2000  # along the straight line to the goal


@dataclass(frozen=True)
class Obstruction:
    """Why there is no route."""

    cause: str  # as a phrase
    place: complex  # in the chart frame
    width: float | None = None  # of the best opening, which is there
    holds_goal: bool = False  # The goal lies inside it.
    is_only_mapped: bool = False  # There would be a route, if the lidar could correct the map.


def between(
    world: WorldModel, diagram: Diagram, sites: Array, here: complex, ends: Array, needed: float
) -> Obstruction:
    """Return what cuts a place off from some ends (complex) that have room for the robot."""
    # Lost beams leave gaps in a far wall, so any opening that is better known comes first.
    is_far = world.chart.is_seen_only_from_afar(diagram.necks, 2 * needed)
    neck = diagram.bottleneck(here, ends, needed, needed * is_far)
    where = ""
    if neck is None:
        neck = diagram.bottleneck(here, ends, needed)
        where = " and seen only from afar"
    needs = f"the robot needs {2 * needed:.3f} m"
    width = 0.0 if neck is None else Opening.at(neck, sites).width
    may_be_solid = (
        neck is None or width < 2 * LEAST_OPENING * needed or _is_unseen(world, neck, needed)
    )
    if may_be_solid and diagram.room_around(ends[0], needed) < _LARGEST_SOLID * world.scale.unit:
        wall = _first_wall(diagram, ends[0], here, needed)
        return Obstruction("the goal lies inside an obstacle", wall, holds_goal=True)
    if neck is None or width < 2 * LEAST_OPENING * needed:
        cause = f"walls cut the robot off from the goal, with no opening; {needs}"
        return Obstruction(cause, _first_wall(diagram, here, ends[0], needed))

    opening = f"the best opening, at {world.spelled(neck)}{where},"
    if width > 2 * needed - 0.001:
        return Obstruction(f"{opening} is just under the {2 * needed:.3f} m needed", neck, width)
    return Obstruction(f"{opening} is {width:.3f} m wide, and {needs}", neck, width)


def _is_unseen(world: WorldModel, neck: complex, needed: float) -> bool:
    """Whether an opening may be no more than the last part of a surface that has yet to be seen."""
    outlines = (each.points(neck, needed, needed / 2) for each in (*world.given, world.guide_map))
    return not (world.is_seen_open(np.array([neck]))[0] or any(len(each) for each in outlines))


def _first_wall(diagram: Diagram, start: complex, end: complex, needed: float) -> complex:
    """Return the first site that a straight line runs into."""
    line = np.linspace(start, end, _SAMPLES)
    clearances = diagram.clearance(line)
    first = (clearances <= max(needed / 2, clearances.min())).argmax()
    return complex(diagram.clearance.sites[diagram.clearance.nearest(line[first])])
