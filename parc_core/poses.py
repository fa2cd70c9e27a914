"""Planar poses (x, y, yaw), and points of the plane as complex numbers."""

from __future__ import annotations

import cmath
from typing import Any

import numpy as np

from parc_core.arrays import Array


def as_complex(points: Array) -> Any:
    """Return the x and y of points or poses (..., 2 or more) as complex numbers."""
    return points[..., 0] + 1j * points[..., 1]


def as_pairs(points: Any) -> Array:
    """Return complex numbers as points (..., 2)."""
    pairs = np.empty((*np.shape(points), 2))
    pairs[..., 0] = points.real
    pairs[..., 1] = points.imag
    return pairs


def from_frame(frame: Array, points: Any) -> Any:
    """Return where points that are given relative to the pose `frame` lie."""
    return points * cmath.exp(1j * frame[2]) + complex(frame[0], frame[1])


def to_frame(frame: Array, points: Any) -> Any:
    """Return points relative to the pose `frame`."""
    return (points - complex(frame[0], frame[1])) * cmath.exp(-1j * frame[2])


def compose(frame: Array, poses: Array) -> Array:
    """Return where poses (..., 3) that are given relative to the pose `frame` lie."""
    positions = from_frame(frame, as_complex(poses))
    composed = np.empty(poses.shape)
    composed[..., 0] = positions.real
    composed[..., 1] = positions.imag
    composed[..., 2] = poses[..., 2] + frame[2]
    return composed


def inverse(frame: Array) -> Array:
    """Return the pose of the origin, relative to `frame`."""
    origin = to_frame(frame, 0j)
    return np.array([origin.real, origin.imag, -frame[2]])


def within_a_turn(pose: Array) -> Array:
    """Return a pose whose yaw is less than a whole turn either way, as a scenario's start must be."""
    return np.append(pose[:2], np.fmod(pose[2], 2 * np.pi))


def lengths_along(places: Array) -> Array:
    """Return how far along a path of places (complex) each one is."""
    return np.append(0.0, np.abs(np.diff(places)).cumsum())


def nearest_on_segment(starts: Array, ends: Array, points: Array | complex) -> Array:
    """Return the place on each segment that is nearest to a point. All are complex, and broadcast."""
    along = ends - starts
    shares = ((points - starts) / np.where(along == 0, 1, along)).real
    return np.asarray(starts + along * np.clip(shares, 0, 1))


def cell_keys(places: Array, cell: float) -> Array:
    """Return a whole number for each place (complex), which is the same within a cell of a grid."""
    columns, rows = (np.floor(part / cell).astype(np.int64) for part in (places.real, places.imag))
    return np.asarray((columns << 32) + rows)


def first_in_each_cell(places: Array, cell: float) -> Array:
    """Return the index of the first place (complex) in each cell of a grid."""
    return np.asarray(np.unique(cell_keys(places, cell), return_index=True)[1])


def is_within(places: Array, radius: float, points: Array) -> Array:
    """Return which places have one of some points within a radius. All are complex."""
    return nearest_within(places, radius, points) < len(points)


def nearest_within(places: Array, radius: float, points: Array) -> Array:
    """Return the index of the nearest of some points to each place, or their count if none is in a radius."""
    tree = quick_tree(as_pairs(points))
    return np.asarray(tree.query(as_pairs(places), distance_upper_bound=radius)[1])


def quick_tree(points: Array) -> Any:
    """Return a k-d tree of points (N, 2) that is quick to build, for one cycle's queries."""
    from scipy.spatial import cKDTree

    return cKDTree(points, balanced_tree=False, compact_nodes=False)


def wrapped_from(first: float, angles: Array) -> Array:
    """Return angles within the turn that begins at `first`. numpy's `%` is several times slower."""
    return np.asarray(angles - 2 * np.pi * np.floor((angles - first) / (2 * np.pi)))
