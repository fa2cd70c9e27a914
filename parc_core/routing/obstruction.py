"""Saying what is in the way when there is no route."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.world_model import WorldModel
from parc_core.routing.clearance import Clearance
from parc_core.routing.voronoi import Diagram, Opening

LEAST_OPENING = 0.4
"""Of the room that a route needs. A narrower gap lies between the points of one wall."""

_MOSTLY = 2 / 3  # of the points round a goal, that must have been seen from its far side
_RECENT = 60.0  # s. What was seen on an earlier round may have moved, or been mapped elsewhere.
_SAMPLES = 2000  # along the straight line to the goal


@dataclass(frozen=True)
class Obstruction:
    """Why there is no route."""

    cause: str  # as a phrase
    place: complex  # in the global frame
    width: float | None = None  # of the best opening, which is there
    holds_goal: bool = False  # The goal lies inside it.
    is_only_mapped: bool = False  # There would be a route, if the lidar could correct the map.


def between(
    world: WorldModel, diagram: Diagram, sites: Array, here: complex, ends: Array, needed: float
) -> Obstruction:
    """Return what cuts a place off from some ends (complex) that have room for the robot."""
    if _is_solid_at(world, diagram, ends[0], needed):
        wall = _first_wall(diagram, ends[0], here, needed)
        return Obstruction("the goal lies inside an obstacle", wall, holds_goal=True)
    # Lost beams leave gaps in a far wall, so any opening that is better known comes first.
    is_far = world.global_map.is_seen_only_from_afar(diagram.necks, 2 * needed)
    neck = diagram.bottleneck(here, ends, needed, needed * is_far)
    where = ""
    if neck is None:
        neck = diagram.bottleneck(here, ends, needed)
        where = " and seen only from afar"
    needs = f"the robot needs {2 * needed:.3f} m"
    width = 0.0 if neck is None else Opening.at(neck, sites).width
    if neck is None or width < 2 * LEAST_OPENING * needed:
        cause = f"walls cut the robot off from the goal, with no opening; {needs}"
        return Obstruction(cause, _first_wall(diagram, here, ends[0], needed))

    opening = f"the best opening, at {world.spelled(neck)}{where},"
    if width > 2 * needed - 0.001:
        return Obstruction(f"{opening} is just under the {2 * needed:.3f} m needed", neck, width)
    return Obstruction(f"{opening} is {width:.3f} m wide, and {needs}", neck, width)


def _is_solid_at(world: WorldModel, diagram: Diagram, place: complex, needed: float) -> bool:
    """Whether a place lies in a given obstacle, or among surfaces that were all just seen from outside.

    The lidar has not seen the last of a block when its route is lost, so that may seem to have an opening.
    """
    if any(given.holds(place) for given in world.given):
        return True
    sites, global_map = diagram.sites_around(place, needed), world.global_map
    if not (len(sites) and len(global_map.places)):
        return False
    mapped = Clearance(global_map.places)
    points = mapped.nearest(sites)
    faces_away = (global_map.facings[points] * np.conj(sites - place)).real > 0
    is_recent = global_map.seen[points].min() > (world.updated or 0.0) - _RECENT
    return bool(is_recent and mapped(sites).max() < needed / 2 and faces_away.mean() > _MOSTLY)


def _first_wall(diagram: Diagram, start: complex, end: complex, needed: float) -> complex:
    """Return the first site that a straight line runs into."""
    line = np.linspace(start, end, _SAMPLES)
    clearances = diagram.clearance(line)
    first = (clearances <= max(needed / 2, clearances.min())).argmax()
    return complex(diagram.clearance.sites[diagram.clearance.nearest(line[first])])
