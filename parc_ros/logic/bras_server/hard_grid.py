"""Joining a map and a keep-out mask into the one grid that the planner must keep clear of."""

from __future__ import annotations

from functools import lru_cache

from parc_core import InputError, OccupancyMap
from parc_ros.logic.common.framed import Framed


@lru_cache(maxsize=3)  # It is slow, and is asked for again whenever localisation moves.
def hard_grid(grids: tuple[Framed[OccupancyMap], ...], growth: float) -> Framed[OccupancyMap]:
    """Return a grid with any masks that follow it laid over it, grown by some metres."""
    values = []
    for grid in grids:
        if isinstance(grid.value, str):
            return grid
        values.append(grid.value)
    if len({grid.frame for grid in grids}) > 1:
        return Framed("they are in different frames")
    try:
        joined, *masks = values
        for mask in masks:
            joined = joined.overlaid(mask)
        return Framed(joined.grown(growth), grids[0].frame)
    except InputError as error:
        return Framed(str(error))
