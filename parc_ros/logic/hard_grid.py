"""Joining a map and a keep-out mask into the one grid that the planner must keep clear of."""

from __future__ import annotations

from parc_core import InputError, OccupancyMap
from parc_ros.logic.framed import Framed


class HardGrid:
    """Joining and growing are slow, so the last result is kept."""

    def __init__(self) -> None:
        self._last: tuple[object, Framed[OccupancyMap]] | None = None  # and what it was made from

    def of(self, grids: list[Framed[OccupancyMap]], growth: float) -> Framed[OccupancyMap]:
        """Return a grid with any masks that follow it laid over it, grown by some metres."""
        if self._last is None or self._last[0] != (grids, growth):
            self._last = (grids, growth), _joined(grids, growth)
        return self._last[1]


def _joined(grids: list[Framed[OccupancyMap]], growth: float) -> Framed[OccupancyMap]:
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
