"""Quick estimates of the room around many poses, for proposing moves. No safety rests on them."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from parc_core.arrays import Array
from parc_core.poses import as_complex, as_pairs
from parc_core.sensing.discs import Discs
from parc_core.world.geometry import circumradius
from parc_core.world.outlines import depth_in, outline
from parc_core.world.shapes import Shape, convex_hull

CLEARANCE_CAP = 0.06
"""Metres to spare, times the unit of the robot's Scale, beyond which no more is told apart."""

_CELLS = 400  # each way, in a body's table
_SWING = 0.07  # rad: a usual error in yaw
_SECTORS = 90
_CLOSE = 0.02  # m from the body, within which directions are told apart three times as finely


class DiscClearance:
    """The room among some discs, near the origin."""

    def __init__(self, footprint: Shape, discs: Discs, reach: float, unit: float) -> None:
        """Keep the nearest disc in each direction, of those that a body within `reach` could meet."""
        self._distances, self._levers, self._half = body_table(footprint, unit)
        ranges = np.abs(discs.centers) - discs.radii
        near = np.flatnonzero(ranges < reach + circumradius(footprint) + CLEARANCE_CAP * unit)
        discs = discs[near]
        scale = _CELLS / (2 * self._half)
        gaps = self._distances.take(_cells(scale * discs.centers.real, scale * discs.centers.imag))
        gaps = np.maximum(gaps - discs.radii, ranges[near] - circumradius(footprint))
        shares = np.angle(discs.centers) / (2 * np.pi) + 0.5
        sectors = np.floor(_SECTORS * np.where(gaps < _CLOSE * unit, 3 * shares + 2, shares))
        order = np.argsort(gaps)
        self.discs = discs[order[np.unique(sectors[order], return_index=True)[1]]]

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
        cells = _cells(x, offsets.imag)
        swing = np.asarray(yaw, dtype=np.float32)[..., None] * self._levers.take(cells)
        distances = self._distances.take(cells) - swing - self.discs.radii.astype(np.float32)
        return np.asarray(distances.min(axis=-1), dtype=float)

    def to_nearest(self, states: Array) -> Array:
        """Return the distance from each state's position to the discs."""
        distances = np.abs(self.discs.centers - as_complex(states)[..., None]) - self.discs.radii
        return np.asarray(distances.min(axis=-1, initial=np.inf))


def _cells(x: Array, y: Array) -> Array:
    """Return the cells of a body's table at places that are measured in cells from its middle."""
    columns, rows = (
        np.clip(coordinate + _CELLS / 2, 0, _CELLS - 1).astype(np.intp) for coordinate in (x, y)
    )
    return np.asarray(rows * _CELLS + columns)


@lru_cache(maxsize=4)
def body_table(footprint: Shape, unit: float) -> tuple[Array, Array, float]:
    """Return the distance to a body over a square about it, its rate with yaw, and the half-side."""
    half = circumradius(footprint) + 2 * CLEARANCE_CAP * unit
    side = (np.arange(_CELLS) + 0.5) * 2 * half / _CELLS - half
    places = np.stack(np.meshgrid(side, side), axis=-1)
    distances = -depth_in(footprint, places)
    swung = np.outer(np.exp([-1j * _SWING, 1j * _SWING]), as_complex(outline(footprint))).ravel()
    hull = convex_hull(as_pairs(swung))  # as in the proof
    levers = (distances + depth_in(hull, places)) / _SWING
    return distances.astype(np.float32).ravel(), levers.astype(np.float32).ravel(), half
