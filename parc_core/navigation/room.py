"""Quick estimates of the room around many poses, for proposing moves. No safety rests on them."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from parc_core.arrays import Array
from parc_core.poses import as_complex
from parc_core.sensing.memory import Discs
from parc_core.world.geometry import circumradius
from parc_core.world.outlines import depth_in
from parc_core.world.shapes import Shape

AMPLE = 0.06
"""Metres to spare beyond which no more is told apart."""

_CELLS = 400  # each way, in a body's table
_SECTORS = 120


class Room:
    """The room among some discs, near the origin."""

    def __init__(self, footprint: Shape, discs: Discs, reach: float) -> None:
        """Keep the nearest disc in each direction, of those that a body within `reach` could meet."""
        self._distances, self._levers, self._half = _body_table(footprint)
        ranges = np.abs(discs.centers) - discs.radii
        near = np.flatnonzero(ranges < reach + circumradius(footprint) + AMPLE)
        near = near[np.argsort(ranges[near])]
        sectors = np.floor(np.angle(discs.centers[near]) * _SECTORS / (2 * np.pi))
        self.discs = discs[near[np.unique(sectors, return_index=True)[1]]]

    def spare(self, states: Array, along: Array | float, yaw: Array | float) -> Array:
        """Return the distance from the body at each state (..., 3) to the discs.

        The body is first stretched by `along` and swung by `yaw`, which broadcast to (...).
        """
        if not len(self.discs.radii):
            return np.full(states.shape[:-1], np.inf)
        scale = _CELLS / (2 * self._half)
        turned = (scale * np.exp(-1j * states[..., 2:])).astype(np.complex64)
        positions = as_complex(states)[..., None].astype(np.complex64)
        offsets = (self.discs.centers.astype(np.complex64) - positions) * turned
        stretch = np.asarray(scale * along, dtype=np.float32)[..., None]
        x = offsets.real - np.clip(offsets.real, -stretch, stretch)
        columns = np.clip(x + _CELLS / 2, 0, _CELLS - 1).astype(np.intp)
        cells = np.clip(offsets.imag + _CELLS / 2, 0, _CELLS - 1).astype(np.intp) * _CELLS + columns
        swing = np.asarray(yaw, dtype=np.float32)[..., None] * self._levers.take(cells)
        distances = self._distances.take(cells) - swing - self.discs.radii.astype(np.float32)
        return np.asarray(distances.min(axis=-1), dtype=float)

    def to_nearest(self, states: Array) -> Array:
        """Return the distance from each state's position to the discs."""
        distances = np.abs(self.discs.centers - as_complex(states)[..., None]) - self.discs.radii
        return np.asarray(distances.min(axis=-1, initial=np.inf))


@lru_cache(maxsize=4)
def _body_table(footprint: Shape) -> tuple[Array, Array, float]:
    """Return the distance to a body over a square about it, its rate with yaw, and the half-side."""
    half = circumradius(footprint) + 2 * AMPLE
    side = (np.arange(_CELLS) + 0.5) * 2 * half / _CELLS - half
    x, y = np.meshgrid(side, side)
    distances = -depth_in(footprint, np.stack([x, y], axis=-1))
    by_y, by_x = np.gradient(distances, side, side)
    levers = np.abs(x * by_y - y * by_x)
    return distances.astype(np.float32).ravel(), levers.astype(np.float32).ravel(), half
