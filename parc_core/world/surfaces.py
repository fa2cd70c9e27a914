"""The surfaces of planar obstacles and maps, as segments, circles and points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.poses import as_complex, from_frame, to_frame
from parc_core.world.occupancy import OccupancyMap
from parc_core.world.outlines import outline
from parc_core.world.shapes import Circle, Shape


@dataclass(frozen=True, eq=False)
class Surfaces:
    """Segments and circles. Places are complex numbers."""

    starts: Array
    ends: Array
    centers: Array
    radii: Array

    @classmethod
    def near(
        cls, obstacles: Sequence[Shape], grid: OccupancyMap | None, center: complex, reach: float
    ) -> Surfaces:
        """Return every surface that comes within `reach` of a place, and perhaps some others."""
        place = np.array([center.real, center.imag])
        near = [
            shape
            for shape in obstacles
            if (shape.lower <= place + reach).all() and (shape.upper >= place - reach).all()
        ]
        circles = [shape for shape in near if isinstance(shape, Circle)]
        rings = [as_complex(outline(shape)) for shape in near if not isinstance(shape, Circle)]
        segments = [np.array([ring, np.roll(ring, -1)]) for ring in rings]
        if grid:
            segments.append(_map_edges(grid, center, reach))
        starts, ends = np.concatenate([np.zeros((2, 0), dtype=complex), *segments], axis=1)
        centers = np.array([as_complex(shape.center) for shape in circles], dtype=complex)
        return cls(starts, ends, centers, np.array([shape.radius for shape in circles]))

    def length(self, reach: float) -> float:
        """Return the most metres of them that `points` covers with this reach."""
        sides = np.minimum(np.abs(self.ends - self.starts), 2 * reach)
        rims = np.minimum(2 * np.pi * self.radii, 8 * reach)
        return float(sides.sum() + rims.sum())

    def points(self, spacing: float, center: complex, reach: float) -> Array:
        """Return points along the surfaces within `reach` of a place, at most `spacing` apart."""
        lengths = np.abs(self.ends - self.starts)
        headings = np.exp(1j * np.angle(self.ends - self.starts))
        nearest = ((center - self.starts) / headings).real
        segment, along = _spread(
            np.clip(nearest - reach, 0, lengths), np.clip(nearest + reach, 0, lengths), spacing
        )
        facing = np.angle(center - self.centers)
        half = np.minimum(np.pi * self.radii, 4 * reach)
        circle, around = _spread(-half, half, spacing)
        angles = facing[circle] + around / np.maximum(self.radii[circle], 1e-9)
        points = np.concatenate(
            [
                self.starts[segment] + along * headings[segment],
                self.centers[circle] + self.radii[circle] * np.exp(1j * angles),
            ]
        )
        return np.asarray(points[np.abs(points - center) <= reach + spacing])


def _spread(lows: Array, highs: Array, spacing: float) -> tuple[Array, Array]:
    """Return values that cover each of some intervals evenly, with the interval that each is of."""
    steps = np.maximum(np.ceil((highs - lows) / spacing), 1).astype(int)
    owner = np.repeat(np.arange(len(lows)), steps + 1)
    rank = np.arange(len(owner)) - (np.cumsum(steps + 1) - steps - 1)[owner]
    return owner, lows[owner] + (highs - lows)[owner] * rank / steps[owner]


def _map_edges(grid: OccupancyMap, center: complex, reach: float) -> Array:
    """Return the starts and ends (2, N) of the straight runs of edge between free and blocked cells."""
    origin = np.asarray(grid.origin)
    size = np.array(grid.blocked.shape[::-1])
    cell = to_frame(origin, center) / grid.resolution
    middle = np.array([cell.real, cell.imag])
    half = reach / grid.resolution + 2
    low, high = np.clip([middle - half, middle + half], 0, size).astype(int)
    crop = grid.blocked[low[1] : high[1], low[0] : high[0]]
    if not crop.size:
        return np.zeros((2, 0), dtype=complex)
    cells = np.pad(crop, 1, constant_values=not grid.open_edges)
    runs = []
    for view, along, across in ((cells, 1, 1j), (cells.T, 1j, 1)):
        edges = (view[1:] != view[:-1])[:, 1:-1]
        ends = np.diff(edges, axis=1, prepend=False, append=False)
        lines, places = np.divmod(np.flatnonzero(ends), ends.shape[1])  # Quicker than nonzero.
        runs.append((along * places + across * lines).reshape(-1, 2).T)
    return np.asarray(from_frame(origin, (np.hstack(runs) + as_complex(low)) * grid.resolution))
