"""Telling real returns from the false ones that a lidar gives at the edges of things."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array

VEILED = 0
LONE = 1
AGREED = 2
"""A return's support. One that no neighbour agrees with is veiled if it lies behind a neighbour, as
a mixture of two depths does. Otherwise it is lone, as both a stray and a thin, far leg are."""

_AGREEMENT = 0.05  # m between neighbouring ranges from one surface
_SPECK_SHARE = 0.35  # of the area of the thinnest obstacle


def support(ranges: Array) -> Array:
    """Return the support of each of a sweep's ranges, where NaN is no return."""
    beams = np.flatnonzero(np.isfinite(ranges))
    levels = np.full(len(ranges), VEILED, dtype=np.int8)
    behind = np.array([ranges[beams] - np.roll(ranges[beams], side) for side in (-1, 1)])
    levels[beams[(behind < 0).all(axis=0)]] = LONE
    levels[beams[(np.abs(behind) < _AGREEMENT).any(axis=0)]] = AGREED
    return levels


def paired(ranges: Array, agreement: float) -> Array:
    """Return the beams with a neighbour whose range is within some metres of their own."""
    is_first = np.abs(ranges - np.roll(ranges, -1)) < agreement
    return np.asarray(is_first | np.roll(is_first, 1))


def specks(blocked: Array, doubtful: Array, thinnest: float) -> Array:
    """Return the islands of blocked cells that are doubtful throughout, and too small to be real.

    `thinnest` is the width, in cells, of the narrowest obstacle that must not be missed.
    """
    from scipy.ndimage import label

    islands, count = label(blocked, np.ones((3, 3)))
    is_speck = np.bincount(islands[blocked], minlength=count + 1) <= (
        _SPECK_SHARE * np.pi * (thinnest / 2) ** 2
    )
    is_speck[islands[~doubtful]] = False
    return np.asarray(is_speck[islands] & blocked)
